import { LEGACY, testTypes } from '../../../test/support/compiler';

const prelude = `
import { AsMessageHandler, bootstrapMediator, Channels, Mediator, MediatorBuilder, Message } from 'carillon/mediator';
import type { Handles, HandlesAsync, Receives, ReceivesAsync } from 'carillon/mediator';
interface User { name: string }
class GetUser { constructor(readonly id: number) {} }
class DeleteUser { constructor(readonly id: number) {} }
class RenameUser { constructor(readonly id: number, readonly name: string) {} }
class SendMail {}
class Created { readonly created = true; }
class Removed { readonly removed = true; }
class Count extends Message<number> {}
declare const user: User;
declare const container: import('carillon').InversifyContainer;
const builder = new MediatorBuilder()
  .addHandler(GetUser, () => user)
  .addAsyncHandler(SendMail, async () => true)
  .addAsyncNotificationReceiver(Removed, async () => {})
  .addNotificationReceiver(Removed, () => {})
  .listenFor(Created);
const m = builder.build();
enum Topic { Saved }
const channels = new Channels<{ inc: () => void; price: (sku: string) => number; [Topic.Saved]: (at: Date) => void }>();
`;

testTypes({
  prelude,
  options: LEGACY,
  accepted: [
    'is<User>()(m.handle(new GetUser(5))); is<Promise<User>>()(m.handleAsync(new GetUser(5))); is<Promise<boolean>>()(m.handleAsync(new SendMail()));',
    'm.notify(new Created()); m.notifyAsync(new Created()); m.notifyAsync(new Removed());',
    'is<User | boolean>()(builder.addHandler(DeleteUser, ({ id }) => id > 0).build().handle(new DeleteUser(1)));',
    'is<string>()(builder.addHandler(RenameUser, ({ name }) => name).build().handle(new RenameUser(1, "")));',
    'builder.addHandler(RenameUser, () => JSON.parse("1")).addHandler(Count, () => { throw new Error(); }).use((_, next) => next());',
    'const f = (it: Mediator<Handles<GetUser, User> | Receives<Created>>) => is<User>()(it.handle(new GetUser(1))); f(m);',
    'const f = (it: Mediator<Handles<GetUser> | HandlesAsync<GetUser, object> | ReceivesAsync<Created>>) => {}; f(m);',
    '@AsMessageHandler(Count) class A { handle(message: Count) { return 1; } } @AsMessageHandler(Count) class B { async handle() { return 1; } }',
    'const all = bootstrapMediator(container, builder); is<number>()(all.handle(new Count())); is<User>()(all.handle(new GetUser(1))); const any: Mediator = all;',
    'is<Promise<number>>()(bootstrapMediator(container).handleAsync(new Count()));',
    'channels.on("price", (sku) => sku.length, (sku) => 0); channels.on("price", (sku) => sku.length, 5); is<number[]>()(channels.emit("price", "a"));',
    'channels.on(Topic.Saved, (at) => at.getTime()); channels.emit(Topic.Saved, new Date()); channels.beforeEach((channel) => channel !== "inc");',
  ],
  rejected: [
    [
      `class Count extends Message<number> {} new MediatorBuilder().addHandler(Count, () => 'one');`,
      "'string' is not assignable to type 'number'",
    ],
    ['m.handle(new RenameUser(1, ""));', 'this message has no handler'],
    ['m.handleAsync(new Created());', 'this message has no handler'],
    ['m.handle(new Count());', 'this message has no handler'],
    ['bootstrapMediator(container).handle(new GetUser(1));', 'this message has no handler'],
    ['m.handle(new SendMail());', 'use handleAsync'],
    ['m.notify(new Removed());', 'use notifyAsync'],
    ['m.notify(new GetUser(1));', 'no receiver'],
    ['builder.addHandler(RenameUser, async () => 1);', 'use addAsyncHandler'],
    [
      'builder.addNotificationReceiver(Created, async () => {});',
      'use addAsyncNotificationReceiver',
    ],
    ['const f = (it: Mediator<Handles<RenameUser>>) => {}; f(m);', 'not assignable'],
    ['const f = (it: Mediator<Handles<GetUser, string>>) => {}; f(m);', 'not assignable'],
    ['const f = (it: Mediator<Handles<SendMail>>) => {}; f(m);', 'not assignable'],
    ['const f = (it: Mediator<Receives<Removed>>) => {}; f(m);', 'not assignable'],
    [
      '@AsMessageHandler(Count) class A { handle() { return "one"; } }',
      'Unable to resolve signature',
    ],
    [
      '@AsMessageHandler(Count) class A { handle(message: GetUser) { return 1; } }',
      'Unable to resolve signature',
    ],
    ['@AsMessageHandler(Count) class A {}', 'Unable to resolve signature'],
    ['channels.emit("price", 5);', 'not assignable'],
    ['channels.emit("dec");', 'not assignable'],
    ['channels.on("price", () => "free");', 'not assignable'],
  ],
});
