const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const NO_LEASE = '00000000-0000-0000-0000-000000000000';

/** A receipt as the database takes it. Any text that cannot be one names no lease. */
export function leaseIdOf(receipt: string): string {
  return UUID.test(receipt) ? receipt : NO_LEASE;
}
