import { type Class, isObject, lineage } from '@carillon/toolbox';
import { classMetadata, reflect, V6_POST_CONSTRUCT, V7_CLASS } from './metadata';

const V6_ARGUMENTS = 'inversify:tagged';
const V6_PROPERTIES = 'inversify:tagged_props';
const PARAMETER_TYPES = ['design:paramtypes', 'inversify:paramtypes'];
const SINGLE_INJECTION = 1;

type V6Arguments = Readonly<Record<string, readonly { key: unknown; value: unknown }[]>>;

/** How a service is made, where its class's own injections are not all there is to it. */
export interface Recipe {
  readonly dependencies: readonly { readonly id: unknown; readonly optional: boolean }[];
  /** Given where the constructor's own injections are wanted too: the identifier to inject for each. */
  readonly redirect?: ((id: unknown) => unknown) | undefined;
  /** Set where `make` does not call the class, whose properties and `@postConstruct` are then left alone. */
  readonly isFactory: boolean;
  /** One instance, from what the dependencies and the constructor's injections resolved to. */
  make(services: readonly unknown[], injected: readonly unknown[]): object;
}

const recipes = new WeakMap<
  object,
  { readonly type: Class | undefined; readonly recipe: Recipe }
>();

/**
 * A constructor that follows a recipe, and that every major reads as a class. Unlike a dynamic
 * value, it keeps async dependencies, property injection and lifecycle methods working.
 */
export function constructorFor(type: Class | undefined, recipe: Recipe): object {
  const { length } = recipe.dependencies;
  const construct = function (...all: unknown[]): object {
    return recipe.make(all.slice(0, length), all.slice(length));
  };
  Object.defineProperty(construct, 'name', { value: type?.name ?? 'factory' });
  recipes.set(construct, { type, recipe });
  const built = recipe.isFactory ? undefined : type;
  const metadata = { ...v6Metadata(built, recipe), [V7_CLASS]: v7Metadata(type, recipe) };
  for (const [key, value] of Object.entries<unknown>(metadata))
    if (value !== undefined) reflect.defineMetadata(key, value, construct);
  return construct;
}

/** The class that a bound constructor builds, if that is known. */
export function classBehind(constructor: unknown): unknown {
  const known = recipes.get(constructor as object);
  return known ? known.type : constructor;
}

export function callsFactory(constructor: unknown): boolean {
  return recipes.get(constructor as object)?.recipe.isFactory ?? false;
}

/** What decorators tell a container to pass to the constructor. */
export function injectionsOf(type: Class): unknown[] {
  const ids = [...((reflect.getMetadata('design:paramtypes', type) ?? []) as unknown[])];
  for (const [index, it] of (classMetadata(type).constructorArguments ?? []).entries())
    ids[index] = it?.value;
  for (const [index, tags] of Object.entries(
    (reflect.getMetadata(V6_ARGUMENTS, type) ?? {}) as V6Arguments,
  )) {
    const given = tags.find(
      ({ key }) => key === 'inject' || key === 'multi_inject' || key === 'unmanaged',
    );
    if (given) ids[Number(index)] = given.value;
  }
  return ids.map(unwrapped);
}

/** What a `LazyServiceIdentifier` stands for. */
function unwrapped(id: unknown): unknown {
  return isObject(id) && typeof id.unwrap === 'function'
    ? (id as { unwrap(): unknown }).unwrap()
    : id;
}

function v7Metadata(
  type: Class | undefined,
  { dependencies, redirect, isFactory }: Recipe,
): object {
  const own = type ? classMetadata(type) : {};
  const noStart = { postConstructMethodName: undefined, postConstructMethodNames: new Set() };
  const made = {
    properties: new Map(),
    lifecycle: { preDestroyMethodNames: new Set(), ...own.lifecycle, ...noStart },
  };
  const injections = (redirect && own.constructorArguments) ?? [];
  return {
    ...made,
    ...(!isFactory && own),
    constructorArguments: [
      ...dependencies.map(({ id, optional }) => ({
        kind: SINGLE_INJECTION,
        name: undefined,
        optional,
        tags: new Map(),
        value: id,
      })),
      // A gap stays one, for the container to refuse.
      ...Array.from(injections, (it) => it && { ...it, value: redirect?.(unwrapped(it.value)) }),
    ],
  };
}

function v6Metadata(type: Class | undefined, { dependencies, redirect }: Recipe): object {
  const tagged: Record<number, V6Arguments[string]> = dependencies.map(({ id, optional }) => [
    { key: 'inject', value: id },
    ...(optional ? [{ key: 'optional', value: true }] : []),
  ]);
  const metadata: Record<string, unknown> = { [V6_ARGUMENTS]: tagged };
  if (!type) return metadata;
  if (redirect) {
    const own = (reflect.getMetadata(V6_ARGUMENTS, type) ?? {}) as V6Arguments;
    for (const [index, tags] of Object.entries(own)) {
      tagged[dependencies.length + Number(index)] = tags.map((tag) =>
        tag.key === 'inject' ? { ...tag, value: redirect(unwrapped(tag.value)) } : tag,
      );
    }
    for (const key of PARAMETER_TYPES) {
      const types = reflect.getMetadata(key, type) as unknown[] | undefined;
      metadata[key] = types && [...dependencies.map(() => Object), ...types.map(redirect)];
    }
  }
  const properties = lineage(type).map((each) => reflect.getOwnMetadata(V6_PROPERTIES, each));
  return {
    ...metadata,
    [V6_PROPERTIES]: Object.assign({}, ...properties.reverse()) as object,
    [V6_POST_CONSTRUCT]: reflect.getMetadata(V6_POST_CONSTRUCT, type),
  };
}
