import path from 'node:path';
import { bootstrapEvents, type EventDispatcher } from 'carillon';
import { loadServices } from 'carillon/config';
import { Container } from 'inversify';

/** The default export is what `carillon --app` asks for. */
export default async function createDispatcher(): Promise<EventDispatcher> {
  const container = new Container();
  await loadServices(container, path.join(__dirname, 'services.yaml'), {
    import: (file) => import(file),
  });
  return bootstrapEvents(container);
}
