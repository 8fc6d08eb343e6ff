import type { Dispatch, EventDispatcher } from '@carillon/core';
import type { Subscription } from '@carillon/toolbox';

/** Sees a dispatch, and tells whether to hold its listeners back. */
export type Tap = (dispatch: Dispatch) => boolean;

// The taps of a dispatcher share one plugin, so that a fake hides nothing from a later recorder.
const installed = new WeakMap<EventDispatcher, { taps: Set<Tap>; remove: Subscription }>();

export function addTap(dispatcher: EventDispatcher, tap: Tap): () => void {
  const { taps, remove } = installed.get(dispatcher) ?? install(dispatcher);
  taps.add(tap);
  return () => {
    if (!taps.delete(tap) || taps.size > 0) return;
    installed.delete(dispatcher);
    remove();
  };
}

function install(dispatcher: EventDispatcher): { taps: Set<Tap>; remove: Subscription } {
  const taps = new Set<Tap>();
  const remove = dispatcher.use({
    wrapDispatch(dispatch, next) {
      const isHeld = !dispatch.direct && [...taps].map((tap) => tap(dispatch)).includes(true);
      return isHeld && !isRefused(dispatch) ? undefined : next();
    },
  });
  const installation = { taps, remove };
  installed.set(dispatcher, installation);
  return installation;
}

/** Such a dispatch throws before any listener runs. A fake must not let it pass in tests alone. */
function isRefused({ async, listeners }: Dispatch): boolean {
  return !async && listeners.some((it) => it.needsAwaiting);
}
