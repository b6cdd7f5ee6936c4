import type Ajv from 'ajv';
import { str } from 'ajv';
import { Decimal } from 'decimal.js';
import { parseReplacingNumbers } from './json-values';

/** From here up, every number is a stand-in. Doubles still have halves there. */
const FIRST_STAND_IN = 1e15;

const BOUNDS: Record<string, { relation: string; holds: (order: number) => boolean }> = {
  minimum: { relation: '>=', holds: (order) => order >= 0 },
  maximum: { relation: '<=', holds: (order) => order <= 0 },
  exclusiveMinimum: { relation: '>', holds: (order) => order > 0 },
  exclusiveMaximum: { relation: '<', holds: (order) => order < 0 },
};

/**
 * Lets Ajv, which sees doubles, judge numbers by their digits. A number that a double would round is
 * parsed as a stand-in: the same one for equal numbers, and an integer only for an integer. That makes
 * `type`, `const`, `enum` and `uniqueItems` exact. The keywords that calculate look up the real value.
 */
export class ExactNumbers {
  private readonly values: Decimal[] = [];
  private readonly indexes = new Map<string, number>();

  /** For the schema. Its stand-ins last. */
  parse(text: string): unknown {
    return parseReplacingNumbers(text, (literal) => this.standInFor(literal));
  }

  /** For a payload. Its stand-ins are forgotten afterwards. */
  withParsed<Result>(text: string, use: (value: unknown) => Result): Result {
    const kept = this.values.length;
    try {
      return use(this.parse(text));
    } finally {
      for (const value of this.values.splice(kept)) this.indexes.delete(value.toString());
    }
  }

  replaceKeywordsOf(ajv: Ajv): void {
    const replace = (
      keyword: string,
      wanted: string,
      fits: (limit: number, value: number) => boolean,
    ): void => {
      ajv.removeKeyword(keyword).addKeyword({
        keyword,
        type: 'number',
        schemaType: 'number',
        errors: false,
        validate: fits,
        error: {
          message: ({ schema }) => str`must be ${wanted} ${this.valueOf(schema as number).toString()}`,
        },
      });
    };
    for (const [keyword, { relation, holds }] of Object.entries(BOUNDS)) {
      replace(keyword, relation, (limit, value) => holds(this.compare(value, limit)));
    }
    replace('multipleOf', 'multiple of', (step, value) =>
      this.valueOf(value).mod(this.valueOf(step)).isZero(),
    );
  }

  private standInFor(literal: string): string {
    const double = Number(literal);
    if (!isStandIn(double) && String(double) === literal) return literal;
    const value = new Decimal(literal);
    if (!isStandIn(double) && value.equals(double)) return literal;
    const index = this.indexes.get(value.toString()) ?? this.values.push(value) - 1;
    this.indexes.set(value.toString(), index);
    return String(value.s * (FIRST_STAND_IN + index + (value.isInteger() ? 0 : 0.5)));
  }

  private valueOf(number: number): Decimal {
    return isStandIn(number)
      ? this.values[Math.floor(Math.abs(number)) - FIRST_STAND_IN]
      : new Decimal(number);
  }

  private compare(left: number, right: number): number {
    return isStandIn(left) || isStandIn(right)
      ? this.valueOf(left).comparedTo(this.valueOf(right))
      : left - right;
  }
}

function isStandIn(number: number): boolean {
  return Math.abs(number) >= FIRST_STAND_IN;
}
