import { isUtf8 } from 'node:buffer';
import { Type } from 'avsc';
import fc from 'fast-check';
import { decodeJson } from '../../src/api/http/json';
import { queryInteger, queryPaging, queryText, queryTime } from '../../src/api/queen/wire/query';
import { parseRawBody } from '../../src/api/queen/wire/raw-body';
import { parseTime } from '../../src/api/rest/operations/fields';
import { keywordsOf } from '../../src/config/database-url';
import { parseSchedule } from '../../src/config/schedule';
import { bytes, duration, integer } from '../../src/config/value-parsers';
import { messageId, parseMessageId } from '../../src/queue/log/message-id';
import { compileLenientAvro } from '../../src/schemas/validation/avro-lenient';
import { compileStrictAvro } from '../../src/schemas/validation/avro-strict';
import { parseKeepingNumberKinds } from '../../src/schemas/validation/json-values';
import { toUtf8 } from '../../src/config/unicode';
import { holds, nearly, oddText, unlessRefused } from './property';

const unicode = fc.string({ unit: 'binary' });
const instant = fc.date({ min: new Date('1000-01-01'), max: new Date('9998-01-01'), noInvalidDate: true });

describe('setting values', () => {
  it('a duration is the sum of its parts', () => {
    const units = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
    const part = fc.tuple(fc.nat(400), fc.constantFrom(...Object.entries(units)));
    holds(
      fc.property(fc.array(part, { minLength: 1, maxLength: 5 }), (parts) => {
        const text = parts.map(([quarters, [unit]]) => `${quarters / 4}${unit}`).join('');
        const total = parts.reduce((sum, [quarters, [, ms]]) => sum + (quarters / 4) * ms, 0);
        expect(duration('0')(text)).toBe(total && Math.max(1, Math.round(total)));
      }),
    );
  });

  it('a size is its number times its unit', () => {
    holds(
      fc.property(fc.integer({ min: 1, max: 4096 }), fc.nat(3), (count, power) => {
        const text = `${count}${['', 'KiB', ' mib', 'GIB'][power]}`;
        expect(bytes('4096GiB')(text)).toBe(count * 1024 ** power);
      }),
    );
  });

  it.each([
    ['a duration', duration('5ms', '5s')],
    ['a size', (text: string) => Math.max(5, bytes('5000')(text))],
    ['an integer', integer(5, 5000)],
  ])('%s is whole and in range, or is refused with advice', (_, parse) => {
    holds(
      fc.property(fc.oneof(oddText, fc.stringMatching(/^[-+]?[\d.e]{0,6}(ns|ms|s|h|d|KiB)?$/)), (text) => {
        try {
          const value = parse(text);
          return Number.isInteger(value) && value >= 5 && value <= 5000;
        } catch (error) {
          return (error as Error).message.startsWith('must ');
        }
      }),
    );
  });

  it('a database URL gives back any user, password and name', () => {
    const part = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => !text.includes('\0'));
    holds(
      fc.property(part, part, part, (user, password, name) => {
        const [u, p, n] = [user, password, name].map(encodeURIComponent);
        const keywords = keywordsOf(`postgres://${u}:${p}@localhost/db${n}`);
        expect(keywords).toEqual({ host: 'localhost', user, password, dbname: `db${name}` });
      }),
    );
  });
});

describe('schedules', () => {
  const now = fc.date({ min: new Date('2020-01-01'), max: new Date('2025-01-01'), noInvalidDate: true });

  it('a daily one comes round at its time, within a day', () => {
    holds(
      fc.property(fc.nat(59), fc.nat(23), now, (minute, hour, after) => {
        const next = parseSchedule(`CRON_TZ=UTC ${minute} ${hour} * * ?`).nextAfter(after);
        expect([next.getUTCHours(), next.getUTCMinutes(), next.getUTCSeconds()]).toEqual([hour, minute, 0]);
        expect(+next - +after).toBeGreaterThan(0);
        expect(+next - +after).toBeLessThanOrEqual(86_400_000);
      }),
      100,
    );
  });

  it('any text gives a schedule that moves forward, or is refused with advice', () => {
    const valid = fc.constantFrom(
      '*/15 2-4 1,29 2 MON',
      'TZ=Europe/Oslo 30 2 * * *',
      '@every 1h30m',
      '@weekly',
    );
    holds(
      fc.property(fc.oneof(oddText, nearly(valid, '019*/,-? L')), now, (text, after) => {
        let schedule;
        try {
          schedule = parseSchedule(text);
        } catch (error) {
          return /^must be a cron schedule[^\n]*$/.test((error as Error).message);
        }
        return schedule.nextAfter(after) > after;
      }),
      300,
    );
  });
});

describe('message ids', () => {
  const upTo = (bits: number) => fc.oneof(fc.nat(3), fc.integer({ min: 0, max: 2 ** bits - 1 }));

  it('give back their parts, and ascend with the offset', () => {
    holds(
      fc.property(upTo(40), upTo(48), upTo(48), upTo(43), (partitionId, offset, other, ms) => {
        const id = messageId(partitionId, offset, ms);
        expect(parseMessageId(id)).toEqual({ partitionId, offset, stamp: ms >>> 0 });
        expect(parseMessageId(id.toUpperCase())).toEqual(parseMessageId(id));
        expect(id < messageId(partitionId, other, ms)).toBe(offset < other);
      }),
    );
  });

  it('are the only text that is read as one', () => {
    holds(
      fc.property(fc.oneof(oddText, nearly(fc.uuid({ version: 8 }), '8fG-\n')), (text) => {
        const parts = parseMessageId(text);
        return !parts || messageId(parts.partitionId, parts.offset, parts.stamp) === text;
      }),
    );
  });
});

describe('queries', () => {
  const value = fc.oneof(oddText, fc.bigInt().map(String), fc.double().map(String));
  const readers = [
    ['Queen', (text: string) => queryTime({ at: text }, 'at')],
    ['REST', (text: string) => parseTime('at', text)],
  ] as const;

  it('give storable text and numbers in range, or a refusal', () => {
    holds(
      fc.property(fc.oneof(value, fc.array(value)), (given) => {
        const query = { limit: given, offset: given };
        const text = unlessRefused(() => queryText(query, 'limit')) ?? '';
        expect(Buffer.from(text).toString().replaceAll('\0', '')).toBe(text);
        const { limit, offset } = unlessRefused(() => queryPaging(query, 50)) ?? { limit: 1, offset: 0 };
        return (
          Number.isInteger(limit) && limit >= 1 && limit <= 1000 && offset >= 0 && (offset | 0) === offset
        );
      }),
    );
  });

  it('read a number in range as itself', () => {
    holds(fc.property(fc.nat(), (number) => queryInteger({ n: String(number) }, 'n', 7) === number));
  });

  it.each(readers)('%s reads a time in any zone, also when its plus sign became a space', (_, read) => {
    holds(
      fc.property(instant, fc.nat(14 * 60), fc.constantFrom('+', ' ', '-'), (time, minutes, sign) => {
        const local = new Date(+time + (sign === '-' ? -minutes : minutes) * 60_000).toISOString();
        const zone = sign + new Date(minutes * 60_000).toISOString().slice(11, 16);
        expect(read(local.replace('Z', zone))).toEqual(time);
      }),
    );
  });

  it.each(readers)('%s reads any text as a real time, or refuses it', (_, read) => {
    const valid = instant.map((time) => time.toISOString());
    holds(
      fc.property(fc.oneof(oddText, nearly(valid, '0239:-+T ')), (text) => {
        const time = unlessRefused(() => read(text));
        return !time || time.getUTCFullYear() >= 1;
      }),
      3000,
    );
  });
});

describe('bodies', () => {
  it('are the same text in every declared encoding, marked or not', () => {
    holds(
      fc.property(unicode, fc.constantFrom('', '\ufeff'), (text, mark) => {
        const json = `[${JSON.stringify(text)}]`;
        const wide = Buffer.from(mark + json, 'utf16le');
        const encodings = {
          'utf-8': Buffer.from(mark + json),
          'utf-16': wide,
          'UTF-16BE': Buffer.from(wide).swap16(),
        };
        for (const [charset, encoded] of Object.entries(encodings)) {
          expect(toUtf8(encoded, 'body', charset).toString()).toBe(json);
        }
      }),
    );
  });

  it('become valid UTF-8 or are refused, whatever their bytes and charset', () => {
    const charset = fc.oneof(
      fc.constantFrom('utf-8', 'UTF-16', 'latin1', 'shift_jis', 'utf-32'),
      fc.string(),
    );
    holds(
      fc.property(fc.uint8Array(), charset, (given, name) => {
        const utf8 = unlessRefused(() => toUtf8(Buffer.from(given), 'body', name));
        if (utf8) unlessRefused(() => decodeJson(utf8, 4));
        return !utf8 || isUtf8(utf8);
      }),
    );
  });

  it('have their values counted by both readers, to within one for each empty container', () => {
    const count = (value: unknown): number =>
      value && typeof value === 'object'
        ? Object.values(value).reduce((sum: number, member) => sum + 1 + count(member), 0) || 1
        : 0;
    holds(
      fc.property(fc.jsonValue({ stringUnit: fc.constantFrom('"', '\\', ',', '[', '{') }), (value) => {
        const body = Buffer.from(JSON.stringify({ value }));
        const counts: number[] = [];
        decodeJson(body, 100, (values) => counts.push(values));
        parseRawBody(body, ['payload'], 100, (values) => counts.push(values));
        expect(counts).toEqual([count({ value }), count({ value })]);
      }),
    );
  });
});

describe('Avro', () => {
  const { schema: anySchema } = fc.letrec<{ schema: unknown }>((tie) => ({
    schema: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom('null', 'boolean', 'int', 'double', 'string', ['null', 'string', 'int']),
      fc.constant({ type: 'enum', symbols: ['a', 'b'] }),
      tie('schema').map((items) => ({ type: 'array', items })),
      tie('schema').map((values) => ({ type: 'map', values })),
      fc.tuple(tie('schema'), tie('schema')).map(([a, b]) => ({
        type: 'record',
        fields: [
          { name: 'a', type: a },
          { name: 'b', type: b },
        ],
      })),
    ),
  }));
  const { value: anyValue } = fc.letrec<{ value: unknown }>((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom(null, true, 0, -(2 ** 31), 2 ** 31, 0.5, 'a', 'c', '1'),
      // Never of one item, which avsc would take for an enum's symbol.
      fc.oneof(fc.constant([]), fc.tuple(tie('value'), tie('value'))),
      fc.record({ a: tie('value'), b: tie('value') }, { noNullPrototype: true }),
    ),
  }));
  const named = (schema: unknown) => {
    let names = 0;
    return JSON.parse(
      JSON.stringify(schema).replace(/"(record|enum)"/g, (type) => `${type},"name":"N${names++}"`),
    );
  };

  it('the strict checker agrees with avsc, and the lenient one takes all that it takes', () => {
    const verdicts = { valid: 0, invalid: 0 };
    holds(
      fc.property(anySchema, fc.array(anyValue, { minLength: 10 }), (type, values) => {
        const schema = named({ type: 'record', fields: [{ name: 'field', type }] });
        const [strict, lenient] = [compileStrictAvro(schema), compileLenientAvro(schema)];
        const reference = Type.forSchema(schema);
        for (const field of values) {
          const text = JSON.stringify({ field });
          const valid = reference.isValid({ field });
          verdicts[valid ? 'valid' : 'invalid']++;
          expect([text, strict(text) === undefined]).toEqual([text, valid]);
          const leniently = lenient(text);
          if (valid) expect(leniently).toBeUndefined();
        }
      }),
      300,
    );
    expect(Math.min(verdicts.valid, verdicts.invalid)).toBeGreaterThan(100);
  });

  it('a number counts as whole exactly when it is written as a 64-bit integer', () => {
    const number = fc.oneof(fc.bigInt(), fc.constantFrom(2n ** 63n, 2n ** 63n - 1n, -(2n ** 63n), 0n));
    holds(
      fc.property(number, fc.constantFrom('', '.0', 'e0', '.5'), unicode, (whole, suffix, text) => {
        const json = `[${JSON.stringify(`${text} 1.0`)},${whole}${suffix}]`;
        const [kept, parsed] = parseKeepingNumberKinds(json) as unknown[];
        expect(kept).toBe(`${text} 1.0`);
        expect(Number.isSafeInteger(parsed)).toBe(suffix === '' && BigInt.asIntN(64, whole) === whole);
      }),
    );
  });
});
