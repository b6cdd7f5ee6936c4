// Citus gives many of its errors no code of their own, so those are known by their text.
import type { DatabaseError } from 'pg';

const LOST_WORKER =
  /^(failure on connection marked as essential|could not commit transaction|failed to prepare transaction|execution cannot recover from multiple|server closed the connection|connection not open|no connection to the server|could not (receive|send) data|SSL (SYSCALL error|connection has been closed))/;

const OUTDATED_PLAN =
  /^(relation "queueti\.\w+_\d{6,}" does not exist|could not find valid entry for shard|shard for the given value does not exist|no active placements were found|could not create distributed plan|cache lookup failed for function)/;

/** A worker is out of reach or going down. The connection to the coordinator is sound. */
export function lostWorker({ code = '', severity, message }: DatabaseError): boolean {
  if (code === 'XX000') return LOST_WORKER.test(message);
  return severity === 'ERROR' && /^(08006|57P0[123])$/.test(code);
}

/** The statement began before its shard moved or its tables were distributed, and was rolled back. */
export function missedShard({ code = '', message }: DatabaseError): boolean {
  return /^(0A000|42P01|55000|XX000)$/.test(code) && OUTDATED_PLAN.test(message);
}
