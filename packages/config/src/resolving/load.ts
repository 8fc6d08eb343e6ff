import type { PortableContainer } from '@carillon/inversify';
import type { Modules } from '../modules/modules';
import type { Report } from '../report';
import type { Parameters } from './parameters';

/** What every step of one `loadServices` works with. */
export interface Load {
  readonly container: PortableContainer;
  readonly modules: Modules;
  readonly parameters: Parameters;
  /** The listener options that plugins own. */
  readonly pluginOptions: readonly string[];
  readonly report: Report;
}
