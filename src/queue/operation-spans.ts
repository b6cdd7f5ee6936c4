import {
  type Attributes,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { BrokerError } from '../broker-error';
import type { Claim, NewMessage, Settlement } from './queue.types';

/** The SDK keeps no more than this by default. */
const LINKS_MAX = 128;

interface Traceable {
  readonly metadata?: Readonly<Record<string, string>>;
}

/** What a span says of an operation. */
interface Subject {
  readonly topics: readonly string[];
  readonly group?: string;
  readonly count: number;
  /** The span is linked to the traces that their metadata names. */
  readonly messages?: readonly Traceable[];
}

/** Runs an operation in a span of its own if the call that asked for it is being traced. */
export function traced<Result>(
  operation: string,
  work: () => Promise<Result>,
  subjectOf: (result: Result | undefined) => Subject,
): Promise<Result> {
  if (!trace.getActiveSpan()?.isRecording()) return work();
  return trace.getTracer('queueti').startActiveSpan(operation, async (span) => {
    let result: Result | undefined;
    try {
      return (result = await work());
    } catch (error) {
      // Only the kind: an error's text can quote a payload.
      span.setAttribute('error.type', error instanceof BrokerError ? error.kind : 'internal');
      span.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      describe(span, operation, subjectOf(result));
      span.end();
    }
  });
}

export function ofMessages(messages: readonly NewMessage[]): Subject {
  return { topics: messages.map(({ topic }) => topic), count: messages.length, messages };
}

export function ofClaim(request: { topic?: string; group: string }, claim: Claim | undefined): Subject {
  const messages = claim?.deliveries ?? [];
  const topic = request.topic ?? messages.at(0)?.partition.topic;
  return {
    topics: topic === undefined ? [] : [topic],
    group: request.group,
    count: messages.length,
    messages,
  };
}

export function ofSettlements(settlements: readonly Settlement[]): Subject {
  const topics = settlements.map(({ partition }) => partition.topic);
  return { topics, group: settlements.at(0)?.group, count: settlements.length };
}

function describe(span: Span, operation: string, { topics, group, count, messages = [] }: Subject): void {
  const topic = new Set(topics).size === 1 ? topics[0] : undefined;
  const attributes: Attributes = {
    'messaging.system': 'queueti',
    'messaging.operation.name': operation,
    'messaging.destination.name': topic,
    'messaging.consumer.group.name': group === '' ? 'default' : group,
    'messaging.batch.message_count': count,
  };
  span.setAttributes(attributes);
  if (topic !== undefined) span.updateName(`${operation} ${topic}`);
  for (const { metadata = {} } of messages.slice(0, LINKS_MAX)) {
    const context = trace.getSpanContext(propagation.extract(ROOT_CONTEXT, metadata));
    if (context) span.addLink({ context });
  }
}
