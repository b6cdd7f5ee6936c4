import proxyAddr from 'proxy-addr';

/** Turns a setting's text into its value, or throws an error that completes "<key> ...". */
export type Parser<Value> = (text: string) => Value;

export const text: Parser<string> = (value) => value;

export const trimmed: Parser<string> = (value) => value.trim();

export const boolean: Parser<boolean> = (value) => {
  if (/^(true|t|1|yes|on)$/i.test(value.trim())) return true;
  if (/^(false|f|0|no|off)$/i.test(value.trim())) return false;
  throw new Error('must be true or false');
};

/** Undefined while unset. */
export const optionalBoolean: Parser<boolean | undefined> = (value) => (value ? boolean(value) : undefined);

export function integer(min: number, max = 2 ** 31 - 1): Parser<number> {
  return (value) => {
    // A leading zero means octal to some YAML readers and decimal to others.
    if (/^0\d+$/.test(value.trim())) throw new Error('must not start with a zero');
    const number = /^\d+$/.test(value.trim()) ? Number(value) : NaN;
    if (!(number >= min && number <= max)) throw new Error(`must be a whole number from ${min} to ${max}`);
    return number;
  };
}

export function optional<Value>(parse: Parser<Value>): Parser<Value | undefined> {
  return (value) => (value === '' ? undefined : parse(value));
}

export function oneOf<const Choice extends string>(...choices: Choice[]): Parser<Choice> {
  return (value) => {
    const choice = choices.find((each) => each === value.trim().toLowerCase());
    if (!choice) throw new Error(`must be one of ${choices.join(', ')}`);
    return choice;
  };
}

export function listOf(item: Parser<string>): Parser<string[]> {
  return (value) => value.split(',').map(trimmed).filter(Boolean).map(item);
}

const UNIT_MS: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  μs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
};
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|μs|ms|s|m|h)/gy;

function milliseconds(value: string): number {
  if (value === '0') return 0;
  const parts = [...value.matchAll(DURATION_PART)];
  if (!value || parts.map(([part]) => part).join('') !== value) {
    throw new Error('must be a duration such as 500ms, 30s or 1h30m (the largest unit is h)');
  }
  const total = parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * UNIT_MS[unit], 0);
  // Zero often means "off", so a tiny duration must not round down to it.
  return total > 0 ? Math.max(1, Math.round(total)) : 0;
}

/** Go's notation, in milliseconds. The default maximum is about the longest that a Node timer waits. */
export function duration(min: string, max = '576h'): Parser<number> {
  return (value) => {
    const ms = milliseconds(value.trim());
    if (ms < milliseconds(min) || ms > milliseconds(max)) throw new Error(`must be from ${min} to ${max}`);
    return ms;
  };
}

const UNIT_BYTES: Record<string, number> = { '': 1, b: 1, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

export function bytes(max: string): Parser<number> {
  const parse = (value: string): number => {
    const match = /^(\d+) ?(b|kib|mib|gib|)$/.exec(value.trim().toLowerCase());
    if (!match) throw new Error('must be a number of bytes, or a size such as 64KiB or 32MiB');
    return Number(match[1]) * UNIT_BYTES[match[2]];
  };
  return (value) => {
    const size = parse(value);
    if (size < 1 || size > parse(max)) throw new Error(`must be from 1 byte to ${max}`);
    return size;
  };
}

export const hexKey: Parser<string> = (value) => {
  if (!/^([0-9a-f]{64})?$/i.test(value.trim())) throw new Error('must be 64 hexadecimal digits');
  return value.trim();
};

export const origin: Parser<string> = (value) => {
  if (value === '*') return value;
  const url = URL.parse(value);
  if (!url || url.origin === 'null' || url.pathname !== '/') {
    throw new Error('must list origins such as https://admin.example.com, or be *');
  }
  return url.origin;
};

export const hostPattern: Parser<string> = (value) => {
  if (!/^(\*|(\*\.)?[\w-]+(\.[\w-]+)*)$/.test(value)) {
    throw new Error('must list names without a port, such as queue.example.com or *.example.com, or be *');
  }
  return value.toLowerCase();
};

export const addressRange: Parser<string> = (value) => {
  try {
    if (value !== 'none') proxyAddr.compile(value);
    return value;
  } catch {
    throw new Error('must list addresses, CIDR ranges, loopback, linklocal or uniquelocal, or be none');
  }
};

/** With a slash at its start and none at its end, or empty. */
export const pathPrefix: Parser<string> = (value) => {
  const path = value.trim().replace(/\/$/, '');
  if (!/^(\/[\w~-][\w.~-]*)*$/.test(path)) throw new Error('must be a path such as /queue or /tools/queue');
  // The routes are served without the prefix too, so it must not be the start of one.
  if (/^\/(api|assets|docs|health|healthz|metrics|readyz|streams)(\/|$)/i.test(path)) {
    throw new Error("must not begin as one of the broker's own routes does");
  }
  return path;
};
