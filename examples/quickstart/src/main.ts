import { bootstrapEvents, tagService } from 'carillon';
import { Container } from 'inversify';
import { OrderCancelled, OrderPlaced } from './events';
import { AuditLog, FraudCheck, Mailer, Receipts, Stock } from './services';

async function main(): Promise<void> {
  const container = new Container({ defaultScope: 'Singleton' });
  container.bind(Mailer).toSelf();
  container.bind(Receipts).toSelf();
  container.bind(Stock).toSelf();
  container.bind(FraudCheck).toSelf();
  container.bind(AuditLog).toSelf();
  tagService(container, AuditLog, {
    name: 'kernel.event_listener',
    event: OrderPlaced,
    method: 'record',
    priority: -10,
  });

  const dispatcher = bootstrapEvents(container);

  console.log('Listeners of OrderPlaced, none built yet:');
  for (const { priority, name } of dispatcher.getListeners(OrderPlaced)) {
    console.log(`  ${String(priority).padStart(3)} ${name}`);
  }

  console.log('A suspect order stops at the first listener:');
  await dispatcher.dispatchAsync(new OrderPlaced('A-1', 5000));

  console.log('A good order reaches them all:');
  await dispatcher.dispatchAsync(new OrderPlaced('A-2', 40));

  console.log('An event without async listeners needs no await:');
  dispatcher.dispatch(new OrderCancelled('A-2'));
}

void main();
