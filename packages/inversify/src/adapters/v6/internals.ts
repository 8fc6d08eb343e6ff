// The private members of Inversify 6.2 that the adapter uses.
import type { InversifyContainer } from '../../container';
import type { RawBinding } from './binding';

export interface Dictionary {
  getMap(): Map<unknown, RawBinding[]>;
  hasKey(id: unknown): boolean;
  get(id: unknown): RawBinding[];
  add(id: unknown, binding: RawBinding): void;
  remove(id: unknown): void;
  removeByCondition(condition: unknown): RawBinding[];
}

/** A node of a plan. */
export interface Request {
  readonly bindings: readonly RawBinding[];
  readonly childRequests: readonly Request[];
  readonly parentRequest: Request | null;
  readonly parentContext: Context;
  readonly target: unknown;
}

export interface Context {
  container: Container;
  readonly currentRequest: Request;
  readonly plan: { readonly rootRequest: Request };
  addPlan(plan: Context['plan']): void;
}

export interface Container extends InversifyContainer {
  parent: Container | null;
  readonly options: { readonly autoBindInjectable?: boolean };
  _bindingDictionary: Dictionary;
  readonly _activations: { hasKey(id: unknown): boolean };
  readonly _deactivations: { hasKey(id: unknown): boolean };
  readonly _middleware: ((args: object) => unknown) | null;
  readonly _metadataReader: {
    getConstructorMetadata(type: unknown): { compilerGeneratedMetadata: unknown };
  };
  /** What every `get…` method calls. It returns a promise only for an async service. */
  _get: (args: object) => unknown;
  _planAndResolve(): (args: object) => unknown;
  _deactivateIfSingleton(binding: RawBinding): unknown;
  onActivation(id: unknown, handler: unknown): void;
  createChild(): Container;
  bind(id: unknown): {
    toSelf(): unknown;
    toConstantValue(value: unknown): {
      whenTargetIsDefault(): unknown;
      whenTargetNamed(name: string): unknown;
    };
  };
}

/** A container and its ancestors, nearest first. */
export function ancestry(container: Container | null): Container[] {
  return container ? [container, ...ancestry(container.parent)] : [];
}
