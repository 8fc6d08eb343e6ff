/** One problem that `lint` found. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly code: string;
  readonly message: string;
}

export function error(code: string, message: string): Finding {
  return { severity: 'error', code, message };
}

export function warning(code: string, message: string): Finding {
  return { severity: 'warning', code, message };
}
