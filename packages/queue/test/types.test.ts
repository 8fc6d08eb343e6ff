import { LEGACY, testTypes } from '../../../test/support/compiler';

testTypes({
  options: LEGACY,
  prelude: `import { AsEventListener, EventDispatcher } from 'carillon';
    import { afterCommit, QueuedListeners } from 'carillon/queue';
    import type { Container } from 'inversify';
    class Paid { static eventName = 'paid'; id = 1 }`,
  accepted: [
    `class A { @AsEventListener(Paid, { queue: 'mail' }) a(event: Paid) {} @AsEventListener({ event: Paid, queue: { name: 'mail', attempts: 2 } }) b() {} }`,
    `new EventDispatcher({ plugins: [new QueuedListeners({ classes: [Paid] })] }).addListener(Paid, () => 1, { afterCommit: true });`,
    `is<Promise<number>>()(afterCommit(new EventDispatcher(), async () => 1));`,
    `new EventDispatcher().addListener(Paid, () => 1, { queue: { name: 'mail', dedupe: (event) => event.id } });`,
    `class A { @AsEventListener(Paid, { queue: { name: 'mail', dedupe: ({ id }) => id } }) a(event: Paid) {} }`,
    `new QueuedListeners({ jobScope: (child) => child.bind('a').toConstantValue(1) });`,
    `new QueuedListeners({ jobScope: (child: Container, event: Paid) => child.isBound(String(event.id)) });`,
  ],
  rejected: [
    [
      `new EventDispatcher().addListener(Paid, () => 1, { queue: { name: 'mail', dedupe: (event) => event.key } });`,
      'does not exist',
    ],
    [
      `new EventDispatcher().addListener(Paid, () => 1, { queue: { attempts: 2 } });`,
      "'name' is missing",
    ],
    [`new QueuedListeners({ transport: {} });`, 'Transport'],
  ],
});
