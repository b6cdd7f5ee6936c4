import { findNodeAtLocation, parseTree } from 'jsonc-parser';
import { api, dataOf } from '../api/client';
import type { NamedTrace, Trace } from '../api/types';

/** `dataJson` is the event's data as it was written, since parsing would round long numbers. */
export type TraceEvent = Trace & Partial<NamedTrace> & { dataJson: string };

interface TraceReply {
  traces: TraceEvent[];
  total?: number;
  retention_seconds?: number;
}

function parseReply(text: string): TraceReply {
  const reply = JSON.parse(text) as TraceReply;
  const tree = parseTree(text);
  reply.traces.forEach((trace, index) => {
    const node = tree && findNodeAtLocation(tree, ['traces', index, 'data']);
    trace.dataJson = node ? text.slice(node.offset, node.offset + node.length) : 'null';
  });
  return reply;
}

export async function readMessageTrace(partitionId: string, transactionId: string): Promise<TraceReply> {
  const params = { path: { partitionId, transactionId } };
  return parseReply(
    await dataOf(api.GET('/api/v1/traces/{partitionId}/{transactionId}', { params, parseAs: 'text' })),
  );
}

export async function readNamedTrace(
  name: string,
  query: { limit: number; offset: number },
): Promise<TraceReply> {
  const params = { path: { name }, query };
  return parseReply(await dataOf(api.GET('/api/v1/traces/by-name/{name}', { params, parseAs: 'text' })));
}
