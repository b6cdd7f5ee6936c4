export interface RateLimit {
  readonly count: number;
  readonly perMs: number;
}

/** The controls that a claim was made under. */
export interface ClaimFlow {
  readonly rateLimit: RateLimit | null;
  readonly maxInFlight: number | null;
  readonly partitionConcurrency: number;
}
