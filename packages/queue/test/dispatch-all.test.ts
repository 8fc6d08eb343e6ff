import { AsEventListener, Event } from 'carillon';
import { Tracer } from 'carillon/devtools';
import { afterCommit } from 'carillon/queue';
import { fakeEvents, fakeQueues } from 'carillon/testing';
import { inject, injectable } from 'inversify';
import { appOf, closeApps, expectError, rejectionOf, tick } from './support';

afterEach(closeApps);

let dispatcher, heard;
beforeEach(() => {
  heard = [];
  @injectable()
  class Orders {
    constructor(@inject('user') readonly user) {}
    @AsEventListener('paid') async fail() {
      await tick();
      throw new Error(`refused for ${this.user}`);
    }
    @AsEventListener('paid', { afterCommit: true }) confirm() {
      heard.push(`confirm ${this.user}`);
    }
    @AsEventListener('paid', { queue: 'mail', priority: -1 }) mail() {}
  }
  ({ dispatcher } = appOf());
  dispatcher.container.bind(Orders).toSelf().inTransientScope();
});

const asUser = (work) =>
  dispatcher.inScope((child) => child.bind('user').toConstantValue('ann'), work);
const send = () => dispatcher.dispatchAll({}, 'paid');

test('a failure keeps no job back, and each listener has the scope and the transaction', async () => {
  const { jobs } = await asUser(async () => {
    const fake = fakeQueues(dispatcher);
    await afterCommit(dispatcher, async () => {
      expectError(await rejectionOf(send()), 'LISTENERS_FAILED', 'refused for ann');
      expect([heard, fake.jobs]).toEqual([[], []]);
    });
    return fake;
  });
  expect([heard, jobs]).toMatchObject([['confirm ann'], [{ queue: 'mail' }]]);
});

test('a service that cannot be built is the failure of its listeners', async () => {
  fakeQueues(dispatcher);
  const { errors } = await rejectionOf(send());
  expect(errors.map(({ cause }) => cause.code)).toEqual(['SERVICE_FAILED', 'SERVICE_FAILED']);
});

test('a fake records the event, and holds its listeners back', async () => {
  const fake = fakeEvents(dispatcher);
  const event = await send();
  expect([fake.events('paid'), heard]).toEqual([[event], []]);
});

test('the tracer tells who failed, who stopped the event, and who was skipped', async () => {
  const tracer = new Tracer();
  dispatcher.use(tracer);
  dispatcher.addListener('e', () => tick().then(() => JSON.parse('{')));
  dispatcher.addListener('e', (event) => tick().then(() => event.stopPropagation()));
  dispatcher.addListener('e', () => tick().then(tick));
  dispatcher.addListener('e', () => {}, -1);
  await rejectionOf(dispatcher.dispatchAll(new Event(), 'e'));
  const [{ listeners }] = tracer.getDispatches();
  expect(listeners.map(({ status, stoppedPropagation }) => [status, stoppedPropagation])).toEqual([
    ['failed', false],
    ['called', true],
    ['called', false],
    ['skipped', false],
  ]);
});
