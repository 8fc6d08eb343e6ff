import type { Contender, Sender } from '../contenders/contender';
import { median, millisecondsFor } from '../statistics';
import { type Shape, Workload } from '../workload';

const WARM_UP_MS = 700;
/** V8 optimizes each event's function by the count of its calls, which a rotation is slow to reach. */
const ROTATION_WARM_UP_MS = 4000;
const SAMPLE_MS = 20;
const SAMPLES = 15;
/** A multiple of every case's number of events. */
const SMALL_BATCH = 50;

function sendAll({ send }: Sender, topics: number, count: number): void {
  for (let sent = 0, topic = 0; sent < count; sent++) {
    send(topic);
    if (++topic === topics) topic = 0;
  }
}

async function awaitEach({ send }: Sender, topics: number, count: number): Promise<void> {
  for (let sent = 0; sent < count; sent++) await send(sent % topics);
}

async function sendAndDrain(sender: Sender, topics: number, count: number): Promise<void> {
  for (let sent = 0; sent < count; sent += SMALL_BATCH) {
    sendAll(sender, topics, SMALL_BATCH);
    await Promise.resolve();
  }
}

/** Nanoseconds for one dispatch, once warm. */
export async function timeDispatch(shape: Shape, contender: Contender): Promise<number> {
  const workload = new Workload(shape);
  const sender = await contender(workload);
  const loop: (...args: Parameters<typeof sendAll>) => unknown = shape.async
    ? awaitEach
    : sender.leavesPromises
      ? sendAndDrain
      : sendAll;
  let sent = 0;
  const measure = async (): Promise<number> => {
    const time = await timeCalls(
      (count) => {
        sent += count;
        return loop(sender, shape.events, count);
      },
      shape.events > 1 ? ROTATION_WARM_UP_MS : WARM_UP_MS,
    );
    workload.verify(sent);
    return time;
  };
  return sender.around ? sender.around(measure) : measure();
}

/** Nanoseconds for one of the calls that `batch` makes, once warm. */
export async function timeCalls(
  batch: (count: number) => unknown,
  warmUp = WARM_UP_MS,
): Promise<number> {
  let count = SMALL_BATCH;
  const sample = (): Promise<number> => millisecondsFor(() => batch(count));
  for (let spent = 0; spent < warmUp;) {
    const time = await sample();
    if (time < SAMPLE_MS / 2) count *= 2;
    spent += time;
  }
  const times: number[] = [];
  while (times.length < SAMPLES) times.push(await sample());
  return (median(times) * 1e6) / count;
}
