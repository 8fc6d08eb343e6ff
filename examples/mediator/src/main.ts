import { AsMessageHandler, bootstrapMediator, MediatorBuilder, Message } from 'carillon/mediator';
import { Container, injectable } from 'inversify';

class CreateUser extends Message<number> {
  constructor(readonly name: string) {
    super();
  }
}

class UserCreated {
  constructor(readonly id: number) {}
}

@injectable()
@AsMessageHandler(CreateUser)
class CreateUserHandler {
  readonly #names: string[] = [];

  handle({ name }: CreateUser): number {
    return this.#names.push(name);
  }
}

const container = new Container({ defaultScope: 'Singleton' });
container.bind(CreateUserHandler).toSelf();

const mediator = bootstrapMediator(
  container,
  new MediatorBuilder()
    .use((message, next, { kind }) => {
      console.log(`${kind}: ${message.constructor.name}`);
      return next();
    })
    .addNotificationReceiver(UserCreated, ({ id }) => {
      console.log(`Welcome, user ${id}`);
    }),
);

const id = mediator.handle(new CreateUser('Ada')); // a number
mediator.notify(new UserCreated(id));
