import { flatMap, isObject, show } from '@carillon/core';
import type { Adapter, Binding, ChangeHandler } from './adapter';
import { wrapMethod } from './patch';
import { type RawBinding, V6Binding } from './v6-binding';
import { V6Changes, type WatchedContainer } from './v6-changes';

interface PlannedRequest {
  readonly bindings: readonly RawBinding[];
  readonly childRequests: readonly PlannedRequest[];
}

interface Container extends WatchedContainer {
  parent: Container | null;
  readonly _activations: { hasKey(id: unknown): boolean };
  /** What every `get…` method calls. It returns a promise only for an async service. */
  _get(request: object): unknown;
  _planAndResolve(): (request: object) => unknown;
  bind(id: unknown): {
    toConstantValue(value: unknown): {
      whenTargetIsDefault(): unknown;
      whenTargetNamed(name: string): unknown;
    };
  };
}

/** Reads Inversify 6.2, which has no API for it, through its private members. */
export class V6Adapter implements Adapter {
  private constructor(private readonly container: Container) {}

  static for(candidate: object): V6Adapter | undefined {
    const { _bindingDictionary: dictionary, _get: get } = candidate as Record<string, unknown>;
    const isReadable =
      isObject(dictionary) && typeof dictionary.getMap === 'function' && typeof get === 'function';
    return isReadable ? new V6Adapter(candidate as Container) : undefined;
  }

  bindings(): Binding[] {
    const nearestLast = this.#ancestry().reverse();
    const byId = new Map(flatMap(nearestLast, (each) => each._bindingDictionary.getMap()));
    return flatMap(byId.values(), (bindings) => bindings).map(V6Binding.of);
  }

  ownBindings(): Binding[] {
    return [...this.container._bindingDictionary.getMap().values()].flat().map(V6Binding.of);
  }

  bindingsOf(id: unknown): Binding[] {
    return this.#rawBindingsOf(id).map(V6Binding.of);
  }

  owns({ id, raw }: V6Binding): boolean {
    return this.container._bindingDictionary.getMap().get(id)?.includes(raw) ?? false;
  }

  mayAwait(binding: V6Binding): boolean {
    const isActivated = (each: Container): boolean => each._activations.hasKey(binding.id);
    return binding.hasOwnHooks || this.#ancestry().some(isActivated);
  }

  descendsFrom(other: Adapter): boolean {
    return other instanceof V6Adapter && this.#ancestry().includes(other.container);
  }

  resolve(binding: V6Binding): unknown {
    return this.#ask(binding, (request) => this.container._get(request));
  }

  plan(binding: V6Binding): void {
    let root: PlannedRequest | undefined;
    const contextInterceptor = ({ plan }: { plan: { rootRequest: PlannedRequest } }): never => {
      root = plan.rootRequest;
      throw new Error('Carillon ended the resolution.');
    };
    try {
      this.#ask(binding, (request) =>
        this.container._planAndResolve()({
          ...request,
          contextInterceptor,
          targetType: 'Variable',
        }),
      );
    } catch (error) {
      if (!root) throw error;
    }
    this.#planAliases(root);
  }

  /** An alias is a dynamic value in this major, so the planner does not look behind it. */
  #planAliases(request: PlannedRequest | undefined): void {
    for (const { kind, subject } of request?.bindings.map(V6Binding.of) ?? []) {
      if (kind !== 'alias') continue;
      const targets = this.#rawBindingsOf(subject).map(V6Binding.of);
      if (targets.length === 0)
        throw new Error(`No matching bindings found for serviceIdentifier: ${show(subject)}`);
      for (const target of targets) this.plan(target);
    }
    for (const child of request?.childRequests ?? []) this.#planAliases(child);
  }

  /** Makes a request that only this one binding satisfies. */
  #ask({ id, raw }: V6Binding, send: (request: object) => unknown): unknown {
    const { key, value } = raw.constraint.metaData ?? {};
    // Each constraint under the identifier answers once for this request, then is itself again.
    const restorers = this.#rawBindingsOf(id).map((sibling) => {
      const { constraint } = sibling;
      const restore = (): unknown => (sibling.constraint = constraint);
      sibling.constraint = () => {
        restore();
        return sibling === raw;
      };
      return restore;
    });
    try {
      return send({ serviceIdentifier: id, isMultiInject: false, key, value });
    } finally {
      for (const restore of restorers) restore();
    }
  }

  watch(handler: ChangeHandler): void {
    V6Changes.of(this.container).handler = handler;
  }

  wrapResolutions(around: <T>(resolve: () => T) => T): void {
    wrapMethod(this.container, '_get', around);
  }

  bindNamed(id: unknown, value: unknown, name: string | undefined): void {
    const binding = this.container.bind(id).toConstantValue(value);
    if (name === undefined) binding.whenTargetIsDefault();
    else binding.whenTargetNamed(name);
  }

  #rawBindingsOf(id: unknown): RawBinding[] {
    for (const container of this.#ancestry()) {
      const bindings = container._bindingDictionary.getMap().get(id);
      if (bindings) return bindings;
    }
    return [];
  }

  #ancestry(): Container[] {
    const containers: Container[] = [];
    for (let next: Container | null = this.container; next; next = next.parent) {
      containers.push(next);
    }
    return containers;
  }
}
