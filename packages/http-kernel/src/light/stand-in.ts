/**
 * Makes instances of `light` pass for those of a Fetch class, which cost more to make than the rest
 * of a request. Each member that `light` lacks is taken from the real thing, which `toNative` makes.
 */
export function standIn<T extends object>(
  light: { readonly prototype: T },
  native: { readonly prototype: object },
  toNative: (instance: T) => object,
): void {
  Object.setPrototypeOf(light.prototype, native.prototype);
  for (const name of Reflect.ownKeys(native.prototype)) {
    if (Object.hasOwn(light.prototype, name) || name === Symbol.toStringTag) continue;
    Object.defineProperty(light.prototype, name, {
      get(this: T): unknown {
        const real = toNative(this);
        const member: unknown = Reflect.get(real, name);
        return typeof member === 'function' ? member.bind(real) : member;
      },
      // As for a method of the real thing, an instance may get one of its own.
      set(this: T, value: unknown) {
        Object.defineProperty(this, name, {
          value,
          writable: true,
          configurable: true,
          enumerable: true,
        });
      },
    });
  }
}
