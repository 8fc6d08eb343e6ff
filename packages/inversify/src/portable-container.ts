import { CarillonError, type Class, messageOf, show } from '@carillon/toolbox';
import { adapt } from './adapters/adapt';
import type { Adapter } from './adapters/adapter';
import { basePrototype } from './adapters/patch';
import { constructorFor, type Recipe } from './adapters/recipe';
import { OpenScope } from './building/in-scope';
import { Scopes } from './building/scopes';
import type { InversifyContainer } from './container';
import { describeServices, type ServiceDescription } from './discovery/describe-services';
import { discoverServices } from './discovery/discover-services';
import { findTagged } from './discovery/find-tagged';
import { bindTag } from './discovery/tag-service';
import { Tag, TAGS_ONLY } from './discovery/tags';

export interface ClassBinding {
  readonly id: unknown;
  /** Only a recipe with a factory can do without. */
  readonly class: Class | undefined;
  readonly recipe: Recipe | undefined;
  readonly shared: boolean;
  /** False leaves the class's own declarations aside, so that only its tags count. */
  readonly autoconfigure: boolean;
}

/** The calls that are public, and the same, in every major. */
interface Container extends InversifyContainer {
  isCurrentBound(id: unknown): boolean;
  get(id: unknown): unknown;
  bind(id: unknown): {
    to(type: object): Record<'inSingletonScope' | 'inTransientScope', () => unknown>;
    toService(id: unknown): unknown;
  };
}

/** Binds for other packages, in the same way on every major. */
export class PortableContainer {
  readonly #container: Container;
  readonly #adapter: Adapter;
  #scratch: Container | undefined;

  constructor(container: InversifyContainer, where: string) {
    this.#adapter = adapt(container, where);
    this.#container = container as Container;
  }

  /** The identifiers and classes in the container's sight. Unlike `isBound`, it autobinds none. */
  survey(): { ids: Set<unknown>; classes: Set<unknown> } {
    const ids = new Set(this.#adapter.bindings().map(({ id }) => id));
    const classes = discoverServices(this.#container).map((service) => service.class);
    return { ids, classes: new Set([...ids, ...classes]) };
  }

  describe(): ServiceDescription[] {
    return describeServices(this.#container);
  }

  owns(id: unknown): boolean {
    return this.#container.isCurrentBound(id);
  }

  get(id: unknown): unknown {
    return this.#container.get(id);
  }

  /** A child for a scope, through which no singleton of this container is ever built. */
  createChild(): InversifyContainer {
    return this.#adapter.createChild(Scopes.of(this.#adapter)).container;
  }

  /** Such a child, in a scope that can be ended as that of `inScope` is. */
  openScope(): OpenScope {
    return new OpenScope(Scopes.of(this.#adapter));
  }

  /** Throws what `bindClass` would, and changes nothing. Inversify 7 and 8 judge a class as it is bound. */
  rehearse(binding: ClassBinding): void {
    this.#scratch ??= new (basePrototype(this.#container).constructor as new () => Container)();
    try {
      bindIn(this.#scratch, binding);
    } catch (cause) {
      const [reason] = messageOf(cause).split('\n');
      throw new CarillonError(
        'INVALID_CONFIG',
        `the container refuses ${show(binding.class)}: ${String(reason)} Decorate its parameters with @inject, or give it "arguments".`,
        { cause },
      );
    }
  }

  bindClass(binding: ClassBinding): void {
    bindIn(this.#container, binding);
    if (!binding.autoconfigure) this.tag(new Tag(binding.id, TAGS_ONLY));
  }

  tag(tag: Tag): void {
    bindTag(this.#container, tag);
  }

  /** The bindings under an identifier, or behind its aliases. */
  servicesUnder(id: unknown): ServiceDescription[] {
    const ids = this.#behind([id]);
    return this.describe().filter((it) => ids.has(it.id) && it.kind !== 'alias');
  }

  /** Builds each service with this tag as it is reached, but none that `except` leads to. */
  *tagged(name: string, except: readonly unknown[]): Generator {
    const ids = this.#behind(except);
    const seen = new Set<unknown>();
    for (const { id, resolve } of findTagged(this.#container, name)) {
      if (ids.has(id) || seen.has(resolve)) continue;
      seen.add(resolve);
      yield resolve();
    }
  }

  constant(id: unknown, value: unknown): void {
    this.#adapter.bindNamed(id, value, undefined);
  }

  alias(id: unknown, target: unknown): void {
    this.#container.bind(id).toService(target);
  }

  /** These identifiers, and those that their aliases lead to. */
  #behind(given: readonly unknown[]): Set<unknown> {
    const ids = new Set(given);
    for (const id of ids)
      for (const { kind, subject } of this.#adapter.bindingsOf(id))
        if (kind === 'alias') ids.add(subject);
    return ids;
  }
}

function bindIn(container: Container, { id, class: type, recipe, shared }: ClassBinding): void {
  const bound = container.bind(id).to(recipe ? constructorFor(type, recipe) : (type as Class));
  if (shared) bound.inSingletonScope();
  else bound.inTransientScope();
}
