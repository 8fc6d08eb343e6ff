import { bootstrapEvents, findTagged, tagService } from 'carillon';
import { lint } from 'carillon/cli';
import { blocksOf } from '../../../test/support/markdown';
import { loaded, namesOf, shape, shop } from './wiring-support';

const [TAGGED, INSTANCEOF, FACTORIES, PARENTS, DECORATORS] = blocksOf('docs/wiring.md', 'yaml');
const idsOf = (container, tag) => findTagged(container, tag).map(({ id }) => id);

describe('tags', () => {
  test('an iterator builds each service as it is reached, by priority, and sees later tags', async () => {
    const { container, get, log, classes } = await loaded(TAGGED);
    const [exporters] = get('exports').args;
    expect(findTagged(container, 'app.exporter')).toMatchObject([
      { id: 'csv', class: classes.CsvExporter, attributes: { priority: 10 } },
      { id: 'pdf', attributes: {} },
    ]);
    const [first] = exporters;
    expect([first, log]).toEqual([get('csv'), ['built Exports', 'built CsvExporter']]);
    container.bind('plain').toConstantValue('text');
    const untag = tagService(container, 'plain', { name: 'app.exporter', priority: 5 });
    bootstrapEvents(container);
    expect([...exporters].map(shape)).toEqual(['CsvExporter()', 'text', 'PdfExporter()']);
    untag();
    expect([...exporters]).toHaveLength(2);
  });

  test('any tag takes any attributes, and an iterator gives each service once', async () => {
    const { container, get, classes } = await loaded(`
parameters: { n: 2 }
services:
  a: { class: ./shop#Box, tags: [{ name: doctrine.event_listener, event: x, class: 'A\\B', list: ['%n%'] }, t, { t: { name: n, priority: '-1' } }] }
  slow: { class: ./shop#Slow, tags: [{ t: ~ }] }
  b: { class: ./shop#Box, tags: t }
  all: { class: ./shop#Box, tags: t, arguments: [!tagged t, { deep: !tagged_iterator { tag: t, exclude: [a, slow], exclude_self: false } }] }
`);
    expect(findTagged(container, 'doctrine.event_listener')[0].attributes).toEqual({
      event: 'x',
      class: 'A\\B',
      list: [2],
    });
    expect(findTagged(container, 't').at(-1).attributes).toEqual({ name: 'n', priority: -1 });
    expect(bootstrapEvents(container).hasListeners()).toBe(false);
    const [others, { deep }] = get('all').args;
    const found = [];
    for await (const each of others) found.push(each);
    expect(found).toEqual([get('a'), expect.any(classes.Slow), get('b')]);
    expect([...deep].map((it) => it === get('all'))).toEqual([false, true]);
  });

  test('a subscriber tag gives its dispatcher and priority to the listeners that have none', async () => {
    const { container } = await loaded(`
services:
  audit: { class: ./shop#Audit, tags: [{ name: event_subscriber, dispatcher: a, priority: 7 }, { name: event_subscriber, dispatcher: b }] }
`);
    const main = bootstrapEvents(container, { dispatchers: ['a', 'b'] });
    const priorities = [main, ...main.dispatchers.values()].map((it) =>
      it.getListeners().map(({ priority }) => priority),
    );
    expect(priorities).toEqual([[], [7, 3], [0, 3]]);
  });

  test('an entry with only tags tags what was bound in code', async () => {
    const { container, load, classes } = shop(`
services:
  ./shop#Mailer: { tags: [{ name: kernel.event_listener, event: a, method: send }] }
  ./shop#TYPES.Mailer: { tags: [{ name: kernel.event_listener, event: b, method: send, class: ./shop#Retrying }] }
  named: { tags: [mine] }
`);
    container.bind(classes.Mailer).toSelf();
    container.bind(classes.TYPES.Mailer).toDynamicValue(() => new classes.Retrying());
    container.bind('named').toConstantValue(() => 1);
    await load();
    expect(namesOf(bootstrapEvents(container))).toEqual(['Mailer.send', 'Retrying.send']);
    expect(idsOf(container, 'mine')).toEqual(['named']);
  });

  test('_instanceof and _defaults tag the services of their own file, those of a resource too', async () => {
    const { container, classes, get } = await loaded(
      `imports: [other.yaml, found.yaml]\n${INSTANCEOF}\n  box: { class: ./shop#Box }`,
      {
        'config/other.yaml':
          'services: { _defaults: { tags: [other] }, other: { class: ./shop#Exporter, arguments: [] } }',
        'config/found.yaml':
          'services: { _instanceof: { ./shop#Exporter: { tags: found, shared: false } }, app: { resource: ./shop.js, arguments: [] } }',
      },
    );
    expect(['app.exporter', 'other', 'found'].map((tag) => idsOf(container, tag))).toEqual([
      ['csv'],
      ['other'],
      [classes.PdfExporter],
    ]);
    expect(get(classes.PdfExporter)).not.toBe(get(classes.PdfExporter));
  });
});

describe('factories and calls', () => {
  test("the manual's are lazy, and shared", async () => {
    const { get, log, classes } = await loaded(FACTORIES);
    expect(log).toEqual([]);
    expect(shape(get('mailer'))).toBe('Mailer(from, smtp://localhost, Logger(Logger(), audit))');
    expect(get(classes.Mailer)).toBe(get('mailer'));
  });

  test.each([
    ['[./shop#Mailer, fromUrl]', 'Mailer(from, x)'],
    ['./shop#Mailer.fromUrl', 'Mailer(from, x)'],
    ['[~, fromUrl], class: ./shop#Mailer', 'Mailer(from, x)'],
    ['./shop#make', 'Box(x)'],
    ["'logger:child'", 'Logger(Logger(), x)'],
    ["['@./shop#Logger', child]", 'Logger(Logger(), x)'],
  ])('factory: %s', async (factory, expected) => {
    const { get } = await loaded(
      `services: { logger: { class: ./shop#Logger }, it: { factory: ${factory}, arguments: [x] } }`,
    );
    expect(shape(get('it'))).toBe(expected);
  });

  test('an async factory makes a listener, and one that gives a text fails at its build', async () => {
    const { container, get, log } = await loaded(`
services:
  later:
    class: ./shop#Mailer
    factory: ./shop#makeLater
    calls: [{ setLogger: [1] }]
    tags: [{ name: kernel.event_listener, event: e, method: send }]
  user: { class: ./shop#Box, arguments: ['@later'] }
  text: { factory: ./shop#makeText }
`);
    await bootstrapEvents(container).dispatchAsync({}, 'e');
    expect([log, shape(await container.getAsync('user'))]).toEqual([
      ['built Mailer', 'Mailer', 'built Box'],
      'Box(Mailer(1))',
    ]);
    expect(() => get('text')).toThrow('was made as "text"');
  });

  test("calls take every spelling, and keep the class's own injections", async () => {
    const { container, load, get } = shop(`
services:
  mailer:
    class: ./shop#Mailer
    calls: [[setLogger, [1]], { method: setLogger, arguments: [2] }, [setLogger, ['@?none']], [with, [3], true], [with, [4]]]
  injected: { class: ./shop#Injected, calls: [[setLogger, ['@mailer']]] }
`);
    container.bind('name').toConstantValue('Ada');
    await load();
    expect(shape(get('mailer'))).toBe('Mailer(1, 2, 3)');
    expect(get('injected')).toMatchObject({
      name: 'Ada',
      none: undefined,
      started: ['Ada', get('mailer')],
    });
  });
});

test('a child inherits from its parents, but not their tags or scope', async () => {
  const { container, get, classes } = await loaded(`${PARENTS}
  ./shop#Mailer: { parent: base, calls: [[setLogger, [child]]] }
  base: { parent: csv, abstract: true, shared: false, tags: [t], calls: [[setLogger, [base]]] }
  twin: { parent: pdf }
`);
  expect(['csv', 'pdf', 'twin', classes.Mailer].map((id) => shape(get(id)))).toEqual([
    'CsvExporter(/tmp, ;)',
    'PdfExporter(/srv)',
    'PdfExporter(/srv)',
    'Mailer(/tmp, ;, base, child)',
  ]);
  expect([container.isBound('base'), idsOf(container, 't')]).toEqual([false, []]);
  expect(get(classes.Mailer)).toBe(get(classes.Mailer));
});

test('a symbol names an entry, a reference and an alias', async () => {
  const { get, classes } = await loaded(`
services:
  ./shop#TYPES.Mailer: { class: ./shop#Mailer }
  ./shop#TYPES.Deep.Logger: '@./shop#TYPES.Mailer'
  ./shop#TYPES.Name: { class: ./shop#Box, arguments: ['@./shop#TYPES.Deep.Logger'] }
`);
  expect(get('name').args[0]).toBe(get(classes.TYPES.Mailer));
});

describe('decorators', () => {
  test('stack by priority, and the outermost has the name, the class and the tags', async () => {
    const { container, get, classes, log } = await loaded(
      DECORATORS.replace(
        '#Mailer }',
        '#Mailer, tags: [t, { name: kernel.event_listener, event: e, method: send }] }',
      ),
    );
    expect(shape(get('mailer'))).toBe('Retrying(Logging(Mailer()), 3)');
    expect([get(classes.Mailer) === get('mailer'), idsOf(container, 't')]).toEqual([
      true,
      ['retrying'],
    ]);
    log.length = 0;
    const dispatcher = bootstrapEvents(container);
    dispatcher.dispatch({}, 'e');
    expect([log, lint(dispatcher)]).toEqual([['Retrying', 'Logging', 'Mailer'], []]);
  });

  test('one that declares listeners listens alone, and is injected with what it decorates', async () => {
    const { container, get, classes, warnings } = await loaded(
      'services: { ./shop#Audit: ~, ./shop#Loud: { decorates: ./shop#Audit } }',
    );
    expect(get(classes.Audit).inner).toBeInstanceOf(classes.Audit);
    expect([namesOf(bootstrapEvents(container)), warnings]).toEqual([['Loud.shout'], []]);
  });

  test('one that declares none takes over the listeners that it has a method for', async () => {
    const { container, log, warnings } = await loaded(`
services:
  audit: { class: ./shop#Audit, tags: [{ name: event_subscriber, priority: 4 }] }
  wrap: { class: ./shop#Logging, decorates: audit, arguments: ['@wrap.inner'] }
`);
    const dispatcher = bootstrapEvents(container);
    dispatcher.dispatch({}, 'e');
    expect(dispatcher.getListeners()).toMatchObject([{ name: 'Audit.send', priority: 4 }]);
    expect(log).toEqual(['built Logging', 'Logging', 'Audit']);
    expect(warnings).toEqual([expect.stringMatching(/^LOST_LISTENER services.yaml:4: Audit.rank/)]);
  });

  test('wrap what code bound through an alias, and may do without their service', async () => {
    const { container, load, get, classes } = shop(`
services:
  ./shop#TYPES.Mailer: '@real'
  loud: { class: ./shop#Loud, decorates: ./shop#TYPES.Mailer, arguments: [a, '@.inner'] }
  dropped: { class: ./shop#Logging, decorates: none, decoration_on_invalid: ignore }
  empty: { class: ./shop#Retrying, decorates: nothing, decoration_on_invalid: ~ }
`);
    container.bind('real').to(classes.Audit).inSingletonScope();
    await load();
    expect(get(classes.TYPES.Mailer).inner).toBe(get('real'));
    expect([container.isBound('dropped'), shape(get('nothing'))]).toEqual([
      false,
      'Retrying(undefined)',
    ]);
    expect(namesOf(bootstrapEvents(container))).toEqual(['Loud.shout']);
  });
});

test("an entry's own tag wins over that of _instanceof, which a decorator does not get", async () => {
  const { container } = await loaded(`
services:
  _instanceof: { ./shop#Box: { tags: [t, { name: kernel.event_listener, event: e, method: send }] } }
  a: { class: ./shop#Mailer, tags: [{ name: t, priority: -1 }, { name: kernel.event_listener, event: e, method: send, priority: 2 }] }
  b: { class: ./shop#Mailer }
  wrap: { class: ./shop#Logging, decorates: a }
`);
  const listeners = bootstrapEvents(container).getListeners();
  expect([
    idsOf(container, 't'),
    listeners.map(({ service, priority }) => [service, priority]),
  ]).toEqual([
    ['b', 'wrap'],
    [
      ['wrap', 2],
      ['b', 0],
    ],
  ]);
});

describe('a decorator takes over', () => {
  const TWO = {
    'config/two.js': `exports.Inner = class Inner { static getSubscribedEvents() { return { e: [['a'], ['b']] }; } a() {} b() {} };
    exports.Outer = class Outer { a() {} b() {} };`,
  };

  test('each listener and tag of what code bound', async () => {
    const { container, load, require } = shop(
      "services: { real: { tags: [mine] }, it: '@real', outer: { class: ./two#Outer, decorates: it } }",
      TWO,
    );
    container.bind('real').toConstantValue(new (require('./config/two').Inner)());
    tagService(container, 'real', { name: 'theirs' });
    await load();
    expect(
      bootstrapEvents(container)
        .getListeners()
        .map(({ service, method }) => [service, method]),
    ).toEqual([
      ['outer', 'a'],
      ['outer', 'b'],
    ]);
    expect([idsOf(container, 'mine'), idsOf(container, 'theirs')]).toEqual([['outer'], ['outer']]);
  });

  test('through an alias, from a decorator of the service itself', async () => {
    const { container } = await loaded(
      "services: { inner: { class: ./two#Inner }, it: '@inner', top: { class: ./two#Outer, decorates: it }, middle: { class: ./two#Outer, decorates: inner } }",
      TWO,
    );
    expect(
      bootstrapEvents(container)
        .getListeners()
        .map(({ service }) => service),
    ).toEqual(['top', 'top']);
  });

  test('an injection that leads to the decorated service by an alias', async () => {
    const { get } = await loaded(
      "services: { ./shop#Audit: '@mailer', mailer: { class: ./shop#Mailer }, loud: { class: ./shop#Loud, decorates: mailer } }",
    );
    expect(shape(get('mailer').inner)).toBe('Mailer()');
  });
});

test('an entry of only tags finds its class under any identifier', async () => {
  const { container, load, classes } = shop('services: { ./shop#Audit: { tags: t } }');
  container.bind(classes.TYPES.Mailer).to(classes.Audit);
  await load();
  expect([idsOf(container, 't'), bootstrapEvents(container).getListeners('e').length]).toEqual([
    [classes.TYPES.Mailer],
    1,
  ]);
});

describe('enabled: false', () => {
  const BARREL = { 'config/index.js': "module.exports = require('./shop');" };
  test.each([
    ['./shop#Audit', (c, { Audit }) => c.bind(Audit).toSelf()],
    ['./index#Audit', (c, { Audit }) => c.bind('any').toConstantValue(new Audit())],
    ['./shop#TYPES.Mailer', (c, { Audit, TYPES }) => c.bind(TYPES.Mailer).to(Audit)],
    ['audit', (c, { Audit }) => c.bind('audit').to(Audit)],
    [
      'audit: { class: ./shop#Audit, enabled: no }, other',
      (c, { Audit }) => (c.bind(Audit).toSelf(), c.bind('other').toConstantValue(1)),
    ],
  ])('on %s switches off what code bound', async (name, bind) => {
    const { container, load, classes } = shop(`services: { ${name}: { enabled: false } }`, BARREL);
    bind(container, classes);
    await load();
    expect(bootstrapEvents(container).hasListeners()).toBe(false);
  });

  test('on a class reaches earlier entries and a later binding of the class, and spares later entries', async () => {
    const { container, classes } = await loaded(`
services:
  before: { class: ./shop#Audit, tags: t }
  ./shop#Audit: { enabled: false }
  after: { class: ./shop#Audit, tags: t }
`);
    const dispatcher = bootstrapEvents(container);
    container.bind(classes.Audit).toSelf();
    expect(dispatcher.getListeners('e').map(({ service }) => service)).toEqual(['after']);
    expect(idsOf(container, 't')).toEqual(['after']);
  });

  test('leaves alone what code bound of the same class under another name, and a later load', async () => {
    const { container, load, classes } = shop(
      'services: { b: { class: ./shop#Audit, enabled: false } }',
      {
        'config/off.yaml': 'services: { ./shop#Audit: { enabled: false } }',
        'config/on.yaml': 'services: { c: { class: ./shop#Audit } }',
      },
    );
    container.bind('a').to(classes.Audit);
    await load();
    const dispatcher = bootstrapEvents(container);
    const listening = () => dispatcher.getListeners('e').map(({ service }) => service);
    expect(listening()).toEqual(['a']);
    for (const file of ['off', 'on']) await load({}, `config/${file}.yaml`);
    expect(listening()).toEqual(['c']);
  });

  test('on one entry leaves another of its class alone', async () => {
    const { container } = await loaded(
      'services: { a: { class: ./shop#Audit }, b: { class: ./shop#Audit, enabled: false } }',
    );
    expect(bootstrapEvents(container).getListeners('e')).toHaveLength(1);
  });
});
