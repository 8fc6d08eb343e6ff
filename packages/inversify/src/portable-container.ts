import { CarillonError, type Class, messageOf, show } from '@carillon/toolbox';
import { adapt } from './adapters/adapt';
import type { Adapter } from './adapters/adapter';
import { type Arguments, withArguments } from './adapters/metadata';
import { basePrototype } from './adapters/patch';
import { Scopes } from './building/scopes';
import type { InversifyContainer } from './container';
import { discoverServices } from './discovery/discover-services';
import { bindTag, Tag, TAGS_ONLY } from './discovery/tags';

export interface ClassBinding {
  readonly id: unknown;
  readonly class: Class;
  readonly arguments: Arguments | undefined;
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
    if (!binding.autoconfigure) this.tag(binding.id, TAGS_ONLY);
  }

  tag(id: unknown, settings: unknown): void {
    bindTag(this.#container, new Tag(id, settings));
  }

  constant(id: unknown, value: unknown): void {
    this.#adapter.bindNamed(id, value, undefined);
  }

  alias(id: unknown, target: unknown): void {
    this.#container.bind(id).toService(target);
  }
}

function bindIn(
  container: Container,
  { id, class: type, arguments: args, shared }: ClassBinding,
): void {
  const bound = container.bind(id).to(args ? withArguments(type, args) : type);
  if (shared) bound.inSingletonScope();
  else bound.inTransientScope();
}
