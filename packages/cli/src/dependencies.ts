import type { ListenerDescription } from '@carillon/core';
import {
  type ContainerAwareEventDispatcher,
  discoverServices,
  type InversifyContainer,
  PortableContainer,
  roleOf,
} from '@carillon/inversify';
import { partsOf } from '@carillon/queue';
import { type Class, isThenable, messageOf, show, upsert } from '@carillon/toolbox';
import { error, type Finding, warning } from './finding';

/** Finds the services that cannot be built where they run: in a request's scope, or in a job's. */
export function checkDependencies(
  dispatcher: ContainerAwareEventDispatcher,
  scope: InversifyContainer,
  listeners: readonly ListenerDescription[],
): Finding[] {
  const queued = listeners.filter(({ options }) => options.queue !== undefined);
  const others = listeners.filter(({ options }) => options.queue === undefined);
  const findings = check(dispatcher, scope, others, (type, listens) =>
    listens ? 'listener' : roleOf(type),
  );
  if (queued.length === 0) return findings;

  const jobScope = jobScopeOf(dispatcher);
  const inJobs = check(dispatcher, jobScope.container, queued, (_type, listens) =>
    listens ? 'queued listener' : undefined,
  );
  const advice =
    jobScope.doubt === undefined
      ? 'A job has no request scope: bind what it needs in "jobScope".'
      : `Unless "jobScope" binds it, which lint could not run to its end: ${jobScope.doubt}`;
  const finding = jobScope.doubt === undefined ? error : warning;
  return [...findings, ...inJobs.map(({ code, message }) => finding(code, `${message} ${advice}`))];
}

/** A container like a job's. `doubt` says why it may lack some bindings. */
function jobScopeOf(dispatcher: ContainerAwareEventDispatcher): {
  container: InversifyContainer;
  doubt?: string;
} {
  const jobScope = partsOf(dispatcher, 'lint()')?.jobScope;
  if (!jobScope) return { container: dispatcher.container };
  const container = new PortableContainer(dispatcher.container, 'lint()').createChild();
  try {
    const result = jobScope.rehearse(container);
    if (!isThenable(result)) return { container };
    result.then(undefined, () => undefined);
    return { container, doubt: 'it is async.' };
  } catch (cause) {
    return { container, doubt: messageOf(cause) };
  }
}

/** Checks, within `scope`, each service that `roleFor` gives a role. */
function check(
  dispatcher: ContainerAwareEventDispatcher,
  scope: InversifyContainer,
  listeners: readonly ListenerDescription[],
  roleFor: (type: Class, listens: boolean) => string | undefined,
): Finding[] {
  const needed = new Map<unknown, Set<unknown>>();
  for (const { service, class: type, method } of listeners) {
    // A static listener needs no instance.
    if (type && method !== undefined && method in type.prototype)
      upsert(needed, service, () => new Set()).add(type);
  }
  return dispatcher.withScope(scope, () =>
    discoverServices(dispatcher.container).flatMap((service) => {
      const role = roleFor(service.class, needed.get(service.id)?.has(service.class) ?? false);
      try {
        if (role) service.check();
        return [];
      } catch (cause) {
        const [reason] = messageOf(cause).split(/\n\s*\n/);
        return error(
          'SERVICE_FAILED',
          `The ${String(role)} ${show(service.class)} cannot be built: ${String(reason).replace(/\s+/g, ' ')}`,
        );
      }
    }),
  );
}
