import { AsEventListener } from 'carillon';
import fc from 'fast-check';
import { DISPATCHERS } from '../../../../test/support/dispatchers';
import { expectThrow, journal, namesOf } from '../../../../test/support/helpers';

describe.each(DISPATCHERS)('%s', (_name, create) => {
  function orderOf(listeners) {
    const dispatcher = create();
    const { log, note } = journal();
    for (const [name, options] of Object.entries(listeners))
      dispatcher.addListener('e', note(name), options);
    dispatcher.dispatch({}, 'e');
    expect(namesOf(dispatcher, 'e')).toEqual(log);
    return log.join('');
  }

  test.each([
    [
      'priority, then registration',
      { a: 0, b: 10, c: undefined, d: -0.5, e: { priority: 10 } },
      'beacd',
    ],
    ['before lifts to just ahead', { a: 3, b: 2, c: 1, d: { before: 'b' } }, 'adbc'],
    ['before moves nothing that is ahead', { a: { priority: 9, before: 'c' }, b: 2, c: 1 }, 'abc'],
    ['after holds back', { a: { priority: 9, after: 'c' }, b: 2, c: 1, d: 0 }, 'bcad'],
    ['after moves nothing that is behind', { a: 2, b: 1, c: { after: 'a' } }, 'abc'],
    [
      'several targets',
      { a: { after: ['b', 'd'] }, b: 0, c: 0, d: 0, e: { before: ['d', 'c'] } },
      'becda',
    ],
    ['lifts in a row', { a: 0, b: 0, c: { before: 'a' }, d: { before: 'c' } }, 'dcab'],
    [
      'a lift follows a held target',
      { a: { after: 'c' }, b: 0, c: 0, d: 0, e: { before: 'a' } },
      'bcead',
    ],
    [
      'order among the lifted',
      { a: 0, b: 0, c: { before: 'a', after: 'd' }, d: { before: 'a' } },
      'dcab',
    ],
    [
      'a missing target is ignored',
      { a: { after: 'nobody' }, b: { before: class Optional {} } },
      'ab',
    ],
  ])('%s', (_rule, listeners, expected) => {
    expect(orderOf(listeners)).toBe(expected);
  });

  test('takes a class, a Class.method or a given name as a target', () => {
    class Stock {
      @AsEventListener('e') reserve() {}
      @AsEventListener('e', { name: 'count' }) tally() {}
    }
    const dispatcher = create();
    const { note } = journal();
    dispatcher.addListener('e', note('afterAll'), { priority: 5, after: Stock });
    dispatcher.addSubscriber(new Stock());
    dispatcher.addListener('e', note('first'), { before: 'Stock.reserve' });
    dispatcher.addListener('e', note('between'), { before: 'count' });
    expect(namesOf(dispatcher, 'e')).toEqual([
      'first',
      'Stock.reserve',
      'between',
      'count',
      'afterAll',
    ]);
  });

  test('shows a cycle when its last listener is added, and leaves that one out', () => {
    const dispatcher = create();
    const { note } = journal();
    dispatcher.addListener('e', note('a'), { before: 'b', after: 'c' });
    dispatcher.addListener('e', note('b'), { before: 'c' });
    expectThrow(
      () => dispatcher.addListener('e', note('c')),
      'ORDER_CYCLE',
      '"e"',
      'a -> b -> c -> a',
    );
    expect(namesOf(dispatcher)).toEqual(['a', 'b']);
  });

  test.each([[[0, 1]], [[1, 0]]])(
    'shows a cycle through subclasses at once, in order %j',
    (order) => {
      class Base {}
      class Derived extends Base {}
      const dispatcher = create();
      const { note } = journal();
      const adds = [
        () => dispatcher.addListener(Base, note('a'), { before: 'b', subclasses: true }),
        () => dispatcher.addListener(Derived, note('b'), { before: 'a' }),
      ];
      adds[order[0]]();
      expectThrow(adds[order[1]], 'ORDER_CYCLE', '"Derived"');
    },
  );

  test('shows a cycle that a pattern closes at dispatch, before any listener runs', () => {
    const dispatcher = create();
    const { log, note } = journal();
    dispatcher.addListener('order.*', note('a'), { before: 'b' });
    dispatcher.addListener('order.paid', note('b'), { before: 'a' });
    dispatcher.dispatch({}, 'order.sent');
    expectThrow(() => dispatcher.dispatch({}, 'order.paid'), 'ORDER_CYCLE', 'a -> b -> a');
    expect(log).toEqual(['a']);
  });

  test('orders any mix of keys, priorities and constraints as the model does', () => {
    fc.assert(
      fc.property(fc.array(LISTENER, { maxLength: 9, size: 'max' }), (specs) => {
        const dispatcher = create();
        const { log, note } = journal();
        const added = [];
        specs.forEach(({ on, priority, before, after }, index) => {
          const { key, subclasses } = on;
          const spec = { ...on, name: String(index), priority, before, after };
          try {
            dispatcher.addListener(key, note(spec.name), { priority, before, after, subclasses });
            added.push(spec);
          } catch (error) {
            expect(error.code).toBe('ORDER_CYCLE');
            expect(EVENTS.some((label) => !model([...added, spec], label))).toBe(true);
          }
        });
        for (const label of EVENTS) {
          const dispatch = () =>
            CLASSES[label]
              ? dispatcher.dispatch(new CLASSES[label]())
              : dispatcher.dispatch({}, label);
          const expected = model(added, label);
          log.length = 0;
          if (!expected) {
            expectThrow(dispatch, 'ORDER_CYCLE');
            continue;
          }
          dispatch();
          expect(log).toEqual(expected.map(({ name }) => name));
          expect(namesOf(dispatcher, CLASSES[label] ?? label)).toEqual(log);
          for (const { name, before, after } of expected) {
            const others = (names) => names.filter((it) => it !== name && log.includes(it));
            expect(others(before).every((it) => log.indexOf(it) > log.indexOf(name))).toBe(true);
            expect(others(after).every((it) => log.indexOf(it) < log.indexOf(name))).toBe(true);
          }
        }
      }),
      { seed: 20261218, numRuns: 300 },
    );
  });
});

class Base {}
class Paid extends Base {
  static eventName = 'order.paid';
}
class Late extends Paid {}
const CLASSES = { Base, Paid, Late };
const EVENTS = ['Base', 'Paid', 'Late', 'order.paid', 'order.paid.late'];

const TARGETS = fc.oneof(fc.constant([]), fc.subarray([...'012345678'], { maxLength: 2 }));
const LISTENER = fc.record({
  on: fc.constantFrom(
    { key: Base, hears: ['Base'] },
    { key: Base, subclasses: true, hears: ['Base', 'Paid', 'Late'] },
    { key: Paid, hears: ['Paid', 'order.paid'] },
    { key: Paid, subclasses: true, hears: ['Paid', 'order.paid', 'Late'] },
    { key: Late, hears: ['Late'] },
    { key: 'order.paid', hears: ['Paid', 'order.paid'] },
    { key: 'order.*', hears: ['Paid', 'order.paid'] },
    { key: 'order.**', hears: ['Paid', 'order.paid', 'order.paid.late'] },
    { key: '**', hears: EVENTS },
  ),
  priority: fc.integer({ min: -1, max: 1 }),
  before: TARGETS,
  after: TARGETS,
});

/** The call order for an event, or undefined for a cycle. */
function model(listeners, label) {
  const heard = listeners.filter(({ hears }) => hears.includes(label));
  return arrange(heard.sort((a, b) => b.priority - a.priority));
}

/** Next goes the first listener that, with all that are lifted ahead of it, waits for nobody else. */
function arrange(left) {
  if (left.length === 0) return [];
  for (const next of left) {
    const group = new Set([next]);
    for (const member of group) {
      for (const other of left) if (other.before.includes(member.name)) group.add(other);
    }
    const lifted = left.filter((each) => each !== next && group.has(each));
    const rest = left.filter((each) => !group.has(each));
    const waits = [...group].some(({ after }) => rest.some(({ name }) => after.includes(name)));
    const loops = lifted.some(
      ({ name, after }) => next.before.includes(name) || after.includes(next.name),
    );
    if (waits || loops) continue;
    const [ahead, behind] = [arrange(lifted), arrange(rest)];
    return ahead && behind && [...ahead, next, ...behind];
  }
  return undefined;
}
