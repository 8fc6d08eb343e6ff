import { show, suggest } from '@carillon/toolbox';
import { resolveFile, splitReference } from '../modules/modules';
import { Node, type Pair, shortPath } from '../reading/node';
import type { Report } from '../report';

const DEFAULT_KEYS = ['autowire', 'autoconfigure', 'shared'] as const;
const COMMON_KEYS = [...DEFAULT_KEYS, 'enabled', 'tags'] as const;
const ENTRY_KEYS = ['class', 'arguments', 'resource', 'exclude', 'alias', ...COMMON_KEYS] as const;

type Key = (typeof ENTRY_KEYS)[number];

const KINDS = {
  class: ['class', 'arguments', ...COMMON_KEYS],
  resource: ['resource', 'exclude', ...COMMON_KEYS],
  alias: ['alias', 'enabled'],
} satisfies Partial<Record<Key, Key[]>>;

/** One item under `services`, as it stands once every file has had its say. */
export interface Entry {
  readonly id: string;
  readonly key: Node;
  readonly kind: keyof typeof KINDS;
  /** The value of the key that `kind` names. */
  readonly source: Node;
  readonly fields: Partial<Record<Key, Node>>;
}

/** Merges the `services` of all files. `ids` also has those whose entry is beyond reading. */
export async function readEntries(
  sections: readonly ReadonlyMap<string, Pair>[],
  report: Report,
): Promise<{ entries: Entry[]; ids: Set<string> }> {
  const entries = new Map<string, Entry>();
  const ids = new Set<string>();
  for (const section of sections) {
    const defaults = report.attempt(() =>
      section.get('_defaults')?.[1].fields('"_defaults"', DEFAULT_KEYS, report.note),
    );
    for (const [id, pair] of section) {
      if (id === '_defaults') continue;
      ids.add(id);
      const slot = await slotOf(id, pair[0]);
      report.attempt(() =>
        entries.set(slot, readEntry(id, pair, defaults ?? {}, entries.get(slot), ids, report)),
      );
    }
  }
  return { entries: [...entries.values()], ids };
}

/** Files in different folders spell one `file#Export` differently, and mean the same entry. */
async function slotOf(id: string, key: Node): Promise<string> {
  const [specifier, name] = splitReference(id);
  if (name === undefined) return id;
  // A file that is missing is reported when it is loaded, and only if the entry is enabled.
  return `${await resolveFile(specifier, key.place.file).catch(() => specifier)}#${name}`;
}

function readEntry(
  id: string,
  [key, value]: Pair,
  defaults: Entry['fields'],
  earlier: Entry | undefined,
  ids: ReadonlySet<string>,
  report: Report,
): Entry {
  const what = `The service ${show(id)}`;
  const isAlias = typeof value.value === 'string' && value.value.startsWith('@');
  const own = isAlias ? { alias: value } : value.fields(what, ENTRY_KEYS, report.note);
  const ownKind = (['class', 'resource', 'alias'] as const).find((kind) => kind in own);
  if (ownKind === 'resource' && earlier?.kind === 'resource') {
    const { file, line } = earlier.key.place;
    throw key.mistake(
      `${shortPath(file)}:${line} has a resource ${show(id)} too, which would be lost. Rename one.`,
    );
  }
  const amended = ownKind ? undefined : earlier;
  const kind = ownKind ?? amended?.kind ?? 'class';
  const fields: Entry['fields'] = { ...(amended?.fields ?? defaults), ...own };
  const source = fields[kind] ?? (id.includes('#') ? new Node(key.place, id) : undefined);
  if (!source) {
    const help =
      suggest(
        id,
        [...ids, '_defaults'].filter((other) => other !== id),
      ) || ' Add one, as in "class: ./mailer.js#Mailer".';
    throw key.mistake(`${what} has no "class", "resource" or "alias".${help}`);
  }
  for (const [name, node] of Object.entries(own)) {
    if ((KINDS[kind] as string[]).includes(name)) continue;
    report.add(node.mistake(`${what} cannot have both ${show(kind)} and ${show(name)}. Drop one.`));
  }
  return { id, key, kind, source, fields };
}
