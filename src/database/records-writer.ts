const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1);
const NULL_LENGTH = -1;
/** PostgreSQL checks only built-in type ids, and knows from the function which type the records have. */
const ANY_RECORD = 0x7fffffff;
const OID = {
  boolean: 16,
  bytea: 17,
  bigint: 20,
  integer: 23,
  text: 25,
  integers: 1007,
  texts: 1009,
  time: 1184,
  uuid: 2950,
};

type Maybe<Value> = Value | null | undefined;

/** Writes an array of a composite type in PostgreSQL's binary form, field by field in the type's order. */
export class RecordsWriter {
  private out: Buffer;
  private at = 0;
  private fields = 0;

  private constructor(sizeHint: number) {
    this.out = Buffer.allocUnsafe(sizeHint);
  }

  /** `items` is not empty. */
  static array<Item>(
    items: readonly Item[],
    write: (record: RecordsWriter, item: Item) => void,
    sizeHint = 0,
  ): Buffer {
    const writer = new RecordsWriter(sizeHint + 256 * items.length);
    writer.arrayHeader(ANY_RECORD, items.length);
    for (const item of items) {
      const start = writer.open();
      writer.int32(0);
      writer.fields = 0;
      write(writer, item);
      writer.out.writeInt32BE(writer.fields, start);
      writer.close(start);
    }
    return writer.out.subarray(0, writer.at);
  }

  boolean(value: Maybe<boolean>): void {
    this.field(OID.boolean, value, (flag) => (this.room(1)[this.at++] = Number(flag)));
  }

  integer(value: Maybe<number>): void {
    this.field(OID.integer, value, (number) => this.int32(number));
  }

  bigint(value: Maybe<number>): void {
    this.field(OID.bigint, value, (number) => this.int64(BigInt(number)));
  }

  /** In milliseconds, or `Infinity`. */
  time(value: Maybe<number>): void {
    this.field(OID.time, value, (ms) =>
      this.int64(ms === Infinity ? 2n ** 63n - 1n : BigInt(Math.round(ms) - POSTGRES_EPOCH_MS) * 1000n),
    );
  }

  uuid(value: Maybe<string>): void {
    this.field(
      OID.uuid,
      value,
      (uuid) => (this.at += this.room(16).write(uuid.replaceAll('-', ''), this.at, 'hex')),
    );
  }

  text(value: Maybe<string>): void {
    this.field(OID.text, value, (text) => this.characters(text));
  }

  /** The parts end to end, as one `bytea`. */
  bytes(value: Maybe<readonly Uint8Array[]>): void {
    this.field(OID.bytea, value, (parts) => {
      for (const part of parts) {
        this.room(part.length).set(part, this.at);
        this.at += part.length;
      }
    });
  }

  integers(value: Maybe<readonly number[]>): void {
    this.field(OID.integers, value, (numbers) => {
      this.arrayHeader(OID.integer, numbers.length);
      for (const number of numbers) this.value(number, () => this.int32(number));
    });
  }

  texts(value: Maybe<readonly Maybe<string>[]>): void {
    this.field(OID.texts, value, (texts) => {
      const write = (text: string): void => this.characters(text);
      this.arrayHeader(OID.text, texts.length);
      for (const text of texts) this.value(text, write);
    });
  }

  private field<Value>(oid: number, value: Maybe<Value>, write: (value: Value) => unknown): void {
    this.fields++;
    this.int32(oid);
    this.value(value, write);
  }

  private value<Value>(value: Maybe<Value>, write: (value: Value) => unknown): void {
    if (value === null || value === undefined) {
      this.int32(NULL_LENGTH);
      return;
    }
    const start = this.open();
    write(value);
    this.close(start);
  }

  private arrayHeader(elementOid: number, length: number): void {
    // One dimension, which may have nulls and counts from 1.
    for (const word of [1, 1, elementOid, length, 1]) this.int32(word);
  }

  /** Leaves room for a length, which `close` fills in. */
  private open(): number {
    this.int32(0);
    return this.at;
  }

  private close(start: number): void {
    this.out.writeInt32BE(this.at - start, start - 4);
  }

  private characters(text: string): void {
    this.at += this.room(3 * text.length).write(text, this.at);
  }

  private int32(value: number): void {
    this.at = this.room(4).writeInt32BE(value, this.at);
  }

  private int64(value: bigint): void {
    this.at = this.room(8).writeBigInt64BE(value, this.at);
  }

  private room(bytes: number): Buffer {
    if (this.at + bytes > this.out.length) this.out = Buffer.concat([this.out], 2 * (this.at + bytes));
    return this.out;
  }
}
