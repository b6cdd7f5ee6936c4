import fc from 'fast-check';
import { closingQuote, plainTextEnd, wordsOf } from '../../src/api/http/json-strings';
import { isJson } from '../../src/api/queen/wire/json-scanner';
import { parseRawBody } from '../../src/api/queen/wire/raw-body';
import { JsonWriter, payloadFields } from '../../src/api/queen/wire/splice';
import { BrokerError } from '../../src/broker-error';

const RUNS = { seed: 20_240_611, numRuns: 4000 };

const space = fc.constantFrom('', '', ' ', '\n', '\t\r ');
const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 12 }).map((value) => JSON.stringify(value)),
  fc.constantFrom(
    '"payload"',
    '"p\\u0061yload"',
    '"payloads"',
    '"\\"payload\\":"',
    '"\\\\"',
    '"\\ud800\\/"',
    '"}]"',
  ),
);
const scalar = fc.constantFrom(
  '0',
  '-0',
  '12',
  '1.50',
  '-1e+400',
  '2E-3',
  '9007199254740993',
  'true',
  'false',
  'null',
);
const { value: json, object } = fc.letrec<{ value: string; object: string }>((tie) => ({
  value: fc
    .tuple(
      space,
      fc.oneof(
        { maxDepth: 4 },
        scalar,
        text,
        tie('object'),
        fc.array(tie('value'), { maxLength: 3 }).map((values) => `[${values.join()}]`),
      ),
      space,
    )
    .map((parts) => parts.join('')),
  object: fc
    .array(fc.tuple(space, text, space, fc.constant(':'), tie('value')), { maxLength: 3 })
    .map((members) => `{${members.map((member) => member.join('')).join()}}`),
}));

/** Mostly invalid, and only just. */
const damaged = (source: fc.Arbitrary<string>) =>
  fc
    .tuple(source, fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\-+.0159eEut \0\n\f'))
    .map(([valid, place, length, insert]) => {
      const characters = [...valid];
      characters.splice(place % (characters.length + 1), length, insert);
      return characters.join('');
    });

function parsed(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    return undefined;
  }
}

function parsedWithRaw(source: string): unknown {
  try {
    const body = parseRawBody(Buffer.from(source), ['payload'], 100);
    const restore = (value: any): unknown => {
      if (typeof value !== 'object' || value === null) return value;
      if (Array.isArray(value)) return value.map(restore);
      return Object.fromEntries(
        Object.entries(value).map(([key, member]) => [
          key,
          key === 'payload' ? JSON.parse(String(body.raw(member))) : restore(member),
        ]),
      );
    };
    return restore(body.fields);
  } catch (error) {
    if (error instanceof BrokerError) return undefined;
    throw error;
  }
}

it('accepts exactly what JSON.parse accepts', () => {
  fc.assert(
    fc.property(fc.oneof(json, damaged(json), damaged(scalar)), (source) => {
      expect(isJson(Buffer.from(source))).toBe(parsed(source) !== undefined);
    }),
    RUNS,
  );
});

it('finds what ends plain text at any offset, between any neighbours', () => {
  const nearSpecial = fc.constantFrom(0, 0x1f, 0x20, 0x21, 0x22, 0x23, 0x5b, 0x5c, 0x5d, 0x80, 0xa2, 0xdc);
  const bytes = fc.array(fc.oneof(nearSpecial, fc.integer({ min: 0x20, max: 0xff })), { maxLength: 24 });
  fc.assert(
    fc.property(bytes, fc.nat(3), (values, offset) => {
      const view = Uint8Array.from([...Array(offset).fill(0x22), ...values, 0x22]).subarray(offset, -1);
      const special = values.findIndex((byte) => byte < 0x20 || byte === 0x22 || byte === 0x5c);
      expect(plainTextEnd(wordsOf(view), 0, view.length)).toBe(special < 0 ? view.length : special);

      const open = /^(?:[^"\\]|\\.?)*/s.exec(Buffer.from(view).toString('latin1'))!;
      expect(closingQuote(wordsOf(view), 0, view.length)).toBe(open[0].length);
    }),
    RUNS,
  );
});

it('reads a body as JSON.parse does', () => {
  const body = fc.tuple(json, object).map(([payload, rest]) => `{"payload":${payload},"rest":${rest}}`);
  fc.assert(
    fc.property(fc.oneof(body, damaged(body)), (source) => {
      expect(parsedWithRaw(source)).toEqual(parsed(source));
    }),
    RUNS,
  );
});

it("keeps a payload's bytes, however many payloads there are", () => {
  fc.assert(
    fc.property(json, (payload) => {
      const body = parseRawBody(Buffer.from(`{"payload":${payload}}`), ['payload'], 100);
      expect(String(body.raw(body.fields.payload))).toBe(payload.trim());
    }),
    RUNS,
  );
  const crowded = parseRawBody(Buffer.from(`{${'"data":1,'.repeat(200_000)}"data":2}`), ['data'], 100);
  expect(String(crowded.raw(crowded.fields.data))).toBe('2');
});

it('splices any bytes into valid JSON, the same way in both writers', () => {
  const bytes = fc.oneof(fc.uint8Array(), json, damaged(json)).map((source) => Buffer.from(source));
  fc.assert(
    fc.property(bytes, (payload) => {
      const direct = new JsonWriter().write('{"data":').payload(payload).write('}').toBuffer();
      expect(new JsonWriter().value(payloadFields('data', payload)).toBuffer().equals(direct)).toBe(true);
      const { data, encoding } = JSON.parse(direct.toString());
      const asJson = parsed(payload.toString());
      if (encoding) expect(data).toBe(payload.toString('base64'));
      else expect(data).toEqual(asJson === undefined ? payload.toString() : asJson);
    }),
    { ...RUNS, numRuns: 1000 },
  );
});
