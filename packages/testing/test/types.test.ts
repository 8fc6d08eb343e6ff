import { testTypes } from '../../../test/support/compiler';

describe.each([
  ['@types/jest', '', ['node', 'jest']],
  ['@jest/globals', "import { expect } from '@jest/globals';", ['node']],
  ['Vitest', "import { expect } from 'vitest';", ['node']],
])('with %s', (_name, importExpect, types) => {
  testTypes({
    options: { types },
    prelude: `${importExpect}
      import { EventEmitter } from 'node:events';
      import { EventDispatcher, eventName, ValueEvent } from 'carillon';
      import { assertDispatched, eventMatchers, fakeEvents, MockEventSubscriber } from 'carillon/testing';
      class Placed { id = ''; lines = [{ sku: '', count: 0 }]; }
      class Price extends ValueEvent<number> {}
      const PAID = eventName<{ amount: number }>('paid');
      const d = new EventDispatcher();
      const fake = fakeEvents(d, { only: [Placed, PAID, 'a.*'] });
      const { handle } = new MockEventSubscriber();`,
    accepted: [
      'expect.extend(eventMatchers);',
      'expect(fake).toHaveDispatched(Placed, { id: expect.any(String), lines: [{ count: 1 }] });',
      'expect(fake).not.toHaveDispatchedTimes(PAID, 2, (event) => event.amount > 1);',
      "expect(fake).toHaveDispatchedInOrder([Placed, PAID]); expect(d).toHaveListener('a', Placed);",
      "assertDispatched(fake, 'plain', { any: 'thing' }); assertDispatched(fake, Placed, (event) => event.id === '');",
      'const paid: Promise<{ amount: number }> = fake.waitFor(PAID, { where: { amount: 1 } }); { using _ = fake; }',
      "d.addListener(Price, handle); new EventEmitter().on('a', handle); new EventTarget().addEventListener('a', handle);",
    ],
    rejected: [
      ["expect(fake).toHaveDispatched(Placed, { orderId: '1' });", "'orderId' does not exist"],
      ["expect(fake).toHaveDispatched(PAID, { amount: '1' });", 'not assignable'],
      ['assertDispatched(fake, Placed, (event) => event.amount > 1);', "'amount' does not exist"],
    ],
  });
});
