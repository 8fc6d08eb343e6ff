const BOOLEANS: Readonly<Record<string, boolean>> = {
  true: true,
  yes: true,
  on: true,
  1: true,
  false: false,
  no: false,
  off: false,
  0: false,
};

/** Reads a boolean as YAML files and environment variables spell one. */
export function toBoolean(value: unknown): boolean | undefined {
  if (!['string', 'number', 'boolean'].includes(typeof value)) return undefined;
  const word = String(value).trim().toLowerCase();
  return Object.hasOwn(BOOLEANS, word) ? BOOLEANS[word] : undefined;
}

/** Reads a finite number, quoted or not, unless that would lose a digit. */
export function toNumber(value: unknown): number | undefined {
  if (typeof value !== 'string') return Number.isFinite(value) ? (value as number) : undefined;
  const text = value.trim();
  return /^[+-]?\d+(\.\d+)?$/.test(text) && isWhole(text, Number(text)) ? Number(text) : undefined;
}

/** Whether a number has every digit of its text, but for the rounding that any fraction gets. */
export function isWhole(text: string, number: number): boolean {
  if (/^[+-]?\.[a-z]/i.test(text)) return true;
  if (!Number.isFinite(number)) return false;
  if (number !== 0 && Math.abs(number) <= Number.MAX_SAFE_INTEGER) return true;
  if (/^0[xo]/.test(text)) return BigInt(text) === BigInt(number);
  const digitsOf = (it: string): string =>
    /[1-9](\d*[1-9])?/.exec(it.replace(/e.*|\./gi, ''))?.[0] ?? '';
  const digits = digitsOf(text);
  const exactly = number.toPrecision(Math.min(digits.length, 99) + Number(digits === ''));
  return [String(number), exactly].some((it) => digitsOf(it) === digits);
}
