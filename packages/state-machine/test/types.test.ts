import { testTypes } from '../../../test/support/compiler';

testTypes({
  prelude: `
import { EventMachine } from 'carillon/state-machine';
enum State { Cart, Paid }
enum Light { Red = 'red', Green = 'green' }
const order = new EventMachine<typeof State, { [State.Paid]: (amount: number) => Promise<string> }>({ states: State });
const door = new EventMachine({ states: ['open', 'shut'], transitions: { open: ['shut'] } });`,
  accepted: [
    'is<State>()(new EventMachine({ states: State, initial: State.Paid }).state); is<Light>()(new EventMachine({ states: Light }).state);',
    'is<"open" | "shut">()(door.state); door.on("shut", (by: string) => {}); door.go("shut", "ada"); door.beforeEach((from, to) => from !== to);',
    'order.on(State.Paid, async (amount) => amount.toFixed(), 5); order.go(State.Cart); order.onLeave(State.Cart, (to) => is<State>()(to));',
    'order.goAsync(State.Paid, 5).then(({ results }) => is<string[]>()(results));',
  ],
  rejected: [
    ['door.go("ajar");', 'not assignable'],
    ['new EventMachine({ states: ["a"], initial: "b" });', 'not assignable'],
    ['new EventMachine({ states: ["a"], transitions: { a: ["b"] } });', 'not assignable'],
    ['order.go(State.Paid, "5");', 'not assignable'],
    ['order.go(State.Paid);', 'Expected 2 arguments'],
    ['order.go(State.Cart, 1);', 'Expected 1 arguments'],
    ['order.on(State.Paid, () => 1);', 'not assignable'],
  ],
});
