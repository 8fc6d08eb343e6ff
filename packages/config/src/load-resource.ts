import {
  A_BOOLEAN,
  A_NAME,
  CarillonError,
  checkOptions,
  type Class,
  show,
} from '@carillon/toolbox';
import { PortableContainer, type InversifyContainer } from '@carillon/inversify';
import { Report } from './report';
import { findModules, servicesIn } from './modules/resource';

/** The options of `loadResource`. */
export interface LoadResourceOptions {
  /** Globs, files or folders to leave out. */
  readonly exclude?: string | readonly string[] | undefined;
  /** The folder that paths start from. Default: the working directory. */
  readonly cwd?: string | undefined;
  /** Set to false for transient services. */
  readonly shared?: boolean | undefined;
}

const OPTIONS = {
  exclude: [
    'a glob or an array of globs',
    (value: unknown) => [value].flat().every((it) => typeof it === 'string'),
  ],
  cwd: A_NAME,
  shared: A_BOOLEAN,
} as const;

/**
 * Binds the injectable or listening classes that the matching modules export, each under itself,
 * and returns them. A class that the container has already is left as it is.
 *
 * @example
 * await loadResource(container, 'listeners', { cwd: __dirname, exclude: '*.test.js' });
 */
export async function loadResource(
  container: InversifyContainer,
  resource: string,
  options: LoadResourceOptions = {},
): Promise<Class[]> {
  checkOptions('loadResource()', options, OPTIONS);
  if (typeof resource !== 'string' || resource === '') {
    throw new CarillonError(
      'INVALID_ARGUMENT',
      `loadResource(): pass a glob or a folder, not ${show(resource)}.`,
    );
  }
  const { exclude = [], cwd = process.cwd(), shared = true } = options;
  const binder = new PortableContainer(container, 'loadResource()');
  const report = new Report();
  const found = new Set<Class>();
  for (const file of await findModules(resource, [exclude].flat(), cwd)) {
    for (const type of (await report.attemptAsync(() => servicesIn(file))) ?? []) found.add(type);
  }

  const { classes } = binder.survey();
  const services = [...found]
    .filter((type) => !classes.has(type))
    .map((type) => ({ id: type, class: type, arguments: undefined, shared, autoconfigure: true }));
  for (const service of services)
    report.attempt(() => {
      binder.rehearse(service);
    });
  report.throwIfAny();
  for (const service of services) binder.bindClass(service);
  return services.map((service) => service.class);
}
