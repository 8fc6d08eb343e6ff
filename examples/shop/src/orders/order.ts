import { Event } from 'carillon';
import type { GuardEvent, TransitionEvent } from 'carillon/state-machine';

/** In cents. */
export const PRICES = { handbell: 4500, chime: 12_000, carillon: 900_000 };
export const STATUSES = ['placed', 'paid', 'shipped', 'cancelled'] as const;

export type Status = (typeof STATUSES)[number];

export interface Order {
  readonly id: string;
  readonly email: string;
  readonly address: { readonly country: string; readonly state?: string };
  readonly lines: readonly { readonly product: keyof typeof PRICES; readonly quantity: number }[];
  readonly total: number;
  status: Status;
}

export type OrderTransition = TransitionEvent<Status, [Order]>;
export type OrderGuard = GuardEvent<Status, [Order]>;

/** It holds all that a receipt needs, as a worker has no access to the orders in memory. */
export class OrderPaid extends Event {
  static readonly eventName = 'order.paid';

  constructor(
    readonly order: Order,
    readonly paidAt: Date,
  ) {
    super();
  }
}

export class UnknownOrder extends Error {}
export class RefusedMove extends Error {}
