import { AsEventListener, bootstrapEvents } from 'carillon';
import { EventMachine, type GuardEvent } from 'carillon/state-machine';
import { Container, injectable } from 'inversify';

enum State {
  Cart = 'cart',
  Paid = 'paid',
  Shipped = 'shipped',
}

@injectable()
class PaymentLimit {
  @AsEventListener('order.guard.paid')
  check(event: GuardEvent<State, [amount: number]>): void {
    if (event.args[0] > 1000) event.block();
  }
}

const container = new Container();
container.bind(PaymentLimit).toSelf();

const order = new EventMachine<typeof State, { [State.Paid]: (amount: number) => void }>({
  states: State,
  transitions: { [State.Cart]: [State.Paid], [State.Paid]: [State.Shipped] },
  dispatcher: bootstrapEvents(container),
  name: 'order',
});
order.on(State.Paid, (amount) => {
  console.log(`Paid ${amount}; shipping is ${order.go(State.Shipped).status}`);
});

console.log(order.go(State.Paid, 5000).status, order.state);
console.log(order.go(State.Paid, 40).status, order.state);
