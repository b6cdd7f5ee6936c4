const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1);
const NULL_LENGTH = -1;

export function fieldsOfRecord(bytes: Buffer): (Buffer | null)[] {
  const record = new RecordReader(bytes);
  record.next();
  return Array.from({ length: bytes.readInt32BE(0) }, () => record.binary() ?? null);
}

/** Reads the output of PostgreSQL's `record_send`, field by field, for records laid end to end. */
export class RecordReader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  /** Moves to the first field of the next record, if there is one. */
  next(): boolean {
    this.at += 4;
    return this.at < this.bytes.length;
  }

  integer(): number {
    return this.bytes.readInt32BE(this.field() - 4);
  }

  bigint(): number {
    return this.int64At(this.field() - 8);
  }

  /** In milliseconds. */
  time(): number | undefined {
    const start = this.at + 8;
    if (this.field() === start) return undefined;
    return Math.round(this.int64At(start) / 1000) + POSTGRES_EPOCH_MS;
  }

  binary(): Buffer | undefined {
    this.at += 4;
    const length = this.length();
    return length === NULL_LENGTH ? undefined : this.bytes.subarray(this.at, (this.at += length));
  }

  text(): string | undefined {
    this.at += 4;
    return this.textValue();
  }

  /** An array of one dimension that is not empty. */
  texts(): (string | undefined)[] | undefined {
    this.at += 4;
    if (this.length() === NULL_LENGTH) return undefined;
    const count = this.bytes.readInt32BE(this.at + 12);
    this.at += 20;
    const texts: (string | undefined)[] = [];
    while (texts.length < count) texts.push(this.textValue());
    return texts;
  }

  /** Steps over a field's type, length and value, and gives where it ends. */
  private field(): number {
    this.at += 4;
    const length = this.length();
    return (this.at += Math.max(length, 0));
  }

  private length(): number {
    this.at += 4;
    return this.bytes.readInt32BE(this.at - 4);
  }

  private textValue(): string | undefined {
    const length = this.length();
    return length === NULL_LENGTH ? undefined : this.bytes.toString('utf8', this.at, (this.at += length));
  }

  private int64At(at: number): number {
    return this.bytes.readInt32BE(at) * 2 ** 32 + this.bytes.readUInt32BE(at + 4);
  }
}
