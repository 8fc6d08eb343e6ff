/** Knows nothing of Carillon or Inversify: billing.services.yaml makes it a listener. */
export class Audit {
  record(_event: object, name: string): void {
    console.log(`Audit: ${name}`);
  }
}
