import { AsEventListener, type EventDispatcher } from 'carillon';
import { OrderChanged, type OrderMove } from '../orders/order';

export class Changes {
  /** Waits for the commit, so that no page shows a move that is then rolled back. */
  @AsEventListener('order.entered.*', { afterCommit: true })
  announce({ subject }: OrderMove, _name: string, dispatcher: EventDispatcher): void {
    dispatcher.dispatch(new OrderChanged(subject.id));
  }
}
