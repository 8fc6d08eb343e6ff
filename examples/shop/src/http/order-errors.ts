import { AsEventListener } from 'carillon';
import { ExceptionEvent, HttpError } from 'carillon/http-kernel';
import { RefusedMove, UnknownOrder } from '../orders/order';

/** Gives the orders' own errors a status, so that the orders need know nothing of HTTP. */
export class OrderErrors {
  @AsEventListener()
  translate(event: ExceptionEvent): void {
    const { error } = event;
    if (error instanceof UnknownOrder) event.setError(new HttpError(404, error.message));
    if (error instanceof RefusedMove) event.setError(new HttpError(409, error.message));
  }
}
