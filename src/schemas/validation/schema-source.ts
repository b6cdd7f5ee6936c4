export type SchemaFormat = 'avro' | 'json-schema';

export interface SchemaSource {
  readonly schemaJson: string;
  /** Left out, it is worked out from the text. */
  readonly format?: SchemaFormat;
  readonly lenient: boolean;
}

/** Returns the first problem of a payload's JSON text. Throws a SyntaxError if it is not JSON. */
export type Validator = (text: string) => string | undefined;

export interface Job {
  readonly source: SchemaSource;
  /** The payloads, end to end. */
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly lengths: readonly number[];
}

export type Verdict =
  | { readonly outcome: 'valid'; readonly format: SchemaFormat }
  | { readonly outcome: 'bad-schema'; readonly problem: string }
  | { readonly outcome: 'bad-payload'; readonly problem: string; readonly index: number }
  /** The check ran out of time or memory. */
  | { readonly outcome: 'too-costly' };
