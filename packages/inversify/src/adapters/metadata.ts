import { type Class, lineage } from '@carillon/toolbox';

/** Inversify loads `reflect-metadata` itself, so it is there wherever a container is. */
export const reflect = Reflect as unknown as {
  getMetadata(key: string, type: unknown): unknown;
  getOwnMetadata(key: string, type: unknown): unknown;
  defineMetadata(key: string, value: unknown, type: unknown): void;
};

const V7_CLASS = '@inversifyjs/core/classMetadataReflectKey';
export const V6_POST_CONSTRUCT = 'post_construct';
const V6_PROPERTIES = 'inversify:tagged_props';
const INJECTABLE = ['inversify:paramtypes', '@inversifyjs/core/classIsInjectableFlagReflectKey'];

export function isInjectable(type: Class): boolean {
  return INJECTABLE.some((key) => reflect.getOwnMetadata(key, type) !== undefined);
}

/** What Inversify 7 and 8 know of a class. They read a subclass's without its ancestors'. */
interface ClassMetadata {
  readonly constructorArguments?: readonly unknown[];
  readonly properties?: ReadonlyMap<string | symbol, unknown>;
  /** Early releases of 7 have one name for each step, later ones a set. */
  readonly lifecycle?: Readonly<Record<string, unknown>>;
}

export function classMetadata(type: unknown): ClassMetadata {
  return reflect.getOwnMetadata(V7_CLASS, type) ?? {};
}

export function hasLifecycleMethod(type: unknown, step: 'postConstruct' | 'preDestroy'): boolean {
  const { lifecycle } = classMetadata(type);
  const names = lifecycle?.[`${step}MethodNames`] as ReadonlySet<unknown> | undefined;
  return names ? names.size > 0 : lifecycle?.[`${step}MethodName`] !== undefined;
}

/** Constructor arguments that are given from outside a class, in place of its own injections. */
export interface Arguments {
  readonly dependencies: readonly { readonly id: unknown; readonly optional: boolean }[];
  /** The arguments for one instance, given what the dependencies resolved to. */
  readonly values: (services: readonly unknown[]) => unknown[];
}

const standsFor = new WeakMap<object, Class>();

/**
 * A constructor that builds `type` from `args`, and that every major reads as a class. Unlike a
 * factory, it keeps async dependencies, property injection and lifecycle methods working.
 */
export function withArguments(type: Class, { dependencies, values }: Arguments): object {
  const construct = function (...services: unknown[]): unknown {
    return Reflect.construct(type as new () => unknown, values(services));
  };
  Object.defineProperty(construct, 'name', { value: type.name });
  standsFor.set(construct, type);

  const SINGLE_INJECTION = 1;
  const metadata = {
    [V7_CLASS]: {
      properties: new Map(),
      lifecycle: { postConstructMethodNames: new Set(), preDestroyMethodNames: new Set() },
      ...classMetadata(type),
      constructorArguments: dependencies.map(({ id, optional }) => ({
        kind: SINGLE_INJECTION,
        name: undefined,
        optional,
        tags: new Map(),
        value: id,
      })),
    },
    'inversify:tagged': dependencies.map(({ id, optional }) => [
      { key: 'inject', value: id },
      ...(optional ? [{ key: 'optional', value: true }] : []),
    ]),
    [V6_PROPERTIES]: Object.assign(
      {},
      ...lineage(type)
        .reverse()
        .map((each) => reflect.getOwnMetadata(V6_PROPERTIES, each)),
    ) as object,
    [V6_POST_CONSTRUCT]: reflect.getMetadata(V6_POST_CONSTRUCT, type),
  };
  for (const [key, value] of Object.entries(metadata)) {
    if (value !== undefined) reflect.defineMetadata(key, value, construct);
  }
  return construct;
}

/** The class that a bound constructor builds. */
export function classBehind(constructor: unknown): unknown {
  return standsFor.get(constructor as object) ?? constructor;
}
