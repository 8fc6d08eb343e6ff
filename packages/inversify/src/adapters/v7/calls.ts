import { isObject, type Members } from '@carillon/toolbox';
import { resolving } from '../../building/construction';
import { basePrototype, setMethod, wrapMethod } from '../patch';
import type { V7Binding } from './binding';
import type { PluginContext } from './internals';
import { V7Store } from './store';

type Methods = Record<string, (...args: unknown[]) => unknown>;

const GETTERS = ['get', 'getAll', 'getAsync', 'getAllAsync'];
const hooked = new WeakSet<object>();

/** Has the `get…` methods of a container, or of the context that factories get, unwind on an error. */
export function hookGetters(target: object): void {
  if (hooked.has(target)) return;
  hooked.add(target);
  for (const name of GETTERS)
    setMethod(target, name, resolving((target as Methods)[name] as never));
}

/** Has a container's unbinding methods show when each singleton's deactivation begins. */
export function hookUnbinding(container: object, context: PluginContext): void {
  const wrapper = (name: string, proceed: () => unknown, args: unknown[]): unknown => {
    const store = V7Store.of(context.bindingService, context.activationService);
    const undo = unboundBy(name, args, store)
      .filter((it) => it.isCached && (it.hasTeardown || context.deactivationService.get(it.id)))
      .map((binding) => binding.expectDeactivation());
    try {
      return proceed();
    } finally {
      for (const each of undo) each();
    }
  };
  for (const name of Object.getOwnPropertyNames(basePrototype(container))) {
    if (/^(unbind|rebind|unload)/.test(name))
      wrapMethod(container as Methods, name, (proceed, ...args) => wrapper(name, proceed, args));
  }
}

function unboundBy(method: string, args: readonly unknown[], store: V7Store): V7Binding[] {
  const isAll = method.includes('All');
  if (!isAll && !isObject(args[0])) return store.get(args[0]) ?? [];
  const ids = args.map((each) => (each as Members | undefined)?.id);
  return store
    .all()
    .filter(
      ({ raw }) => isAll || ids.includes(method.startsWith('unload') ? raw.moduleId : raw.id),
    );
}
