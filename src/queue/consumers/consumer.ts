import { hash, randomUUID } from 'node:crypto';

export const PROTOCOLS = ['grpc', 'rest', 'queen'] as const;

export interface ConsumerTraits {
  readonly protocol: (typeof PROTOCOLS)[number];
  readonly address: string;
  readonly username?: string;
  readonly keyName?: string;
  /** What its client calls itself. */
  readonly name?: string;
  readonly userAgent?: string;
}

/** Who makes a claim. */
export interface Consumer extends ConsumerTraits {
  readonly id: string;
}

/** The first two groups of a UUID, which leaves a receipt 74 random bits. */
const ID_LENGTH = 13;

/** The same traits give the same id on every broker. `connection` tells apart those that are otherwise alike. */
export function identify(traits: ConsumerTraits, connection?: string): Consumer {
  const digits = hash('sha256', JSON.stringify([traits, connection]));
  return { ...traits, id: `${digits.slice(0, 8)}-${digits.slice(8, 12)}` };
}

/** A receipt starts with its consumer's id, so a lease says whose it is without any further write. */
export function newReceipt(consumer: Consumer | undefined): string {
  return consumer ? consumer.id + randomUUID().slice(ID_LENGTH) : randomUUID();
}

export function consumerIdOf(receipt: string): string {
  return receipt.slice(0, ID_LENGTH).toLowerCase();
}
