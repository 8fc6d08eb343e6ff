import { show } from '@carillon/toolbox';
import type { Construction } from '../building/construction';
import type { Store } from './store';

/** One binding, in terms that are the same for every major version. */
export abstract class Binding {
  /** Where it is kept, once that is watched. */
  store: Store | undefined;
  /** The singleton's build, while that is under way. */
  construction: Construction | undefined;
  /** Rises with each singleton that becomes ready, so a service's is above its dependencies'. */
  readyAt = 0;
  isDeactivating = false;

  abstract readonly id: unknown;
  /** Rises in binding order, and stays the same through a snapshot and its restore. */
  abstract readonly order: number;
  abstract readonly kind: 'class' | 'constant' | 'dynamic' | 'alias' | 'other';
  /** The class where it is known, the constant, or the identifier that an alias stands for. */
  abstract readonly subject: unknown;
  /** The constructor that Inversify calls: the class, unless that follows a recipe. */
  abstract readonly implementation: unknown;
  /** `Singleton`, `Transient` or `Request`. */
  abstract readonly scope: string;
  abstract readonly isSingleton: boolean;
  /** Whether a singleton has its value, which may be `undefined`, or a promise of it. */
  abstract readonly isCached: boolean;
  abstract readonly cached: unknown;
  /** Whether building it runs a factory, a `@postConstruct` or an activation hook of its own. */
  abstract readonly hasHooks: boolean;

  get label(): string {
    return show(this.kind === 'class' ? this.subject : this.id);
  }

  /** From now on a singleton's build is a `Construction`, whoever asks for it. */
  abstract watch(): void;

  beginDeactivation(): void {
    if (this.isDeactivating) return;
    this.isDeactivating = true;
    this.store?.changed(this.id);
  }
}
