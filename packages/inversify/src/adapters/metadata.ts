/** Reads what Inversify's decorators left on a class. Inversify loads `reflect-metadata` itself. */
export function metadataOf(key: string, type: unknown): unknown {
  return (Reflect as unknown as { getMetadata(key: string, type: unknown): unknown }).getMetadata(
    key,
    type,
  );
}
