import { CarillonError, type Class, show } from '@carillon/toolbox';
import { findClasses, isService } from '../modules/resource';
import type { Node } from '../reading/node';
import type { Entry } from './entries';
import type { Load } from './load';
import { rulesFor } from './settings';
import { fitsTag, readTags } from './tags';

/** The classes of a `resource`. One without decorators is taken only where the file gives it a tag that it can have. */
export async function classesOf(entry: Entry, node: Node, load: Load): Promise<Class[]> {
  const { parameters, modules, report } = load;
  const { fields, conventions } = entry;
  const pattern = parameters.text(node, '"resource"');
  const exclude = fields.exclude?.items.map((it) => parameters.text(it, '"exclude"')) ?? [];
  const tags = await readTags(
    (fields.tags ?? conventions.defaults.tags)?.items ?? [],
    entry.name,
    load,
  );
  const isRuled = (type: Class): boolean =>
    conventions.instanceOf.every(([base]) => base !== type) &&
    rulesFor(conventions, type).length > 0;
  const wants = (type: Class): boolean =>
    isRuled(type) || (tags.length > 0 && tags.every((tag) => fitsTag(tag, type)));
  const found = await findClasses(
    { pattern, exclude, from: node.place.file, node, wants },
    modules,
    report,
  );
  if (!tags.every(({ tag }) => tag.listens) || !found.some(isService)) return found;

  // Among decorated classes, one with a method of that name may well be a mere helper.
  const helpers = found.filter((type) => !isService(type) && !isRuled(type));
  for (const type of helpers) {
    const problem = `${show(type)} does not listen, as it is not @injectable like the others of its resource. Decorate it, or exclude it.`;
    report.warn(new CarillonError('LOST_LISTENER', problem), node);
  }
  return found.filter((type) => !helpers.includes(type));
}
