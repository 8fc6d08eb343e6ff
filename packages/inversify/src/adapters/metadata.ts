import type { Class } from '@carillon/toolbox';

/** Inversify loads `reflect-metadata` itself, so it is there wherever a container is. */
export const reflect = Reflect as unknown as {
  getMetadata(key: string, type: unknown): unknown;
  getOwnMetadata(key: string, type: unknown): unknown;
  defineMetadata(key: string, value: unknown, type: unknown): void;
};

export const V7_CLASS = '@inversifyjs/core/classMetadataReflectKey';
export const V6_POST_CONSTRUCT = 'post_construct';
const INJECTABLE = ['inversify:paramtypes', '@inversifyjs/core/classIsInjectableFlagReflectKey'];

export function isInjectable(type: Class): boolean {
  return INJECTABLE.some((key) => reflect.getOwnMetadata(key, type) !== undefined);
}

/** What Inversify 7 and 8 know of a class. They read a subclass's without its ancestors'. */
interface ClassMetadata {
  readonly constructorArguments?: readonly ({ readonly value?: unknown } | undefined)[];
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
