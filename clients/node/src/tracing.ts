import {
  type Attributes,
  type Context,
  context,
  isSpanContextValid,
  type Link,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import type { Message } from './client.types';
import { QueueTiError, textOf } from './errors';
import type { WireMessage } from './wire';

const TRACER = 'queueti-nest-client';

/** The span of one publish, from the call until the broker's answer. */
export class PublishSpan {
  private constructor(
    private readonly span: Span,
    readonly context: Context,
  ) {}

  /** Puts the span's context in the messages' metadata. With no SDK there is no span. */
  static start(topic: string, content: WireMessage | WireMessage[]): PublishSpan | undefined {
    const attributes: Attributes = {
      'messaging.system': 'queueti',
      'messaging.operation.name': 'publish',
      'messaging.operation.type': 'send',
      'messaging.destination.name': topic,
    };
    const span = trace
      .getTracer(TRACER)
      .startSpan(`publish ${topic}`, { kind: SpanKind.PRODUCER, attributes });
    if (!isSpanContextValid(span.spanContext())) return undefined;
    if (Array.isArray(content)) span.setAttribute('messaging.batch.message_count', content.length);
    else span.setAttributes({ 'messaging.destination.partition.id': content.partition });

    const own = trace.setSpan(context.active(), span);
    for (const message of [content].flat()) {
      // A message that already belongs to a trace, such as a forwarded one, stays in it.
      const links = linksTo(message.metadata ?? {});
      if (links.length > 0) span.addLinks(links);
      else propagation.inject(own, (message.metadata ??= {}));
    }
    return new PublishSpan(span, own);
  }

  succeed(ids: string | string[]): void {
    if (typeof ids === 'string') this.span.setAttribute('messaging.message.id', ids);
    this.span.end();
  }

  fail(error: unknown): void {
    markFailed(this.span, error);
    this.span.end();
  }
}

/** Runs a handler in a span that continues the trace of the message's publish. */
export function traceProcess(
  message: Message,
  group: string,
  handler: (message: Message) => unknown,
): unknown {
  const parent = propagation.extract(ROOT_CONTEXT, message.metadata);
  const span = startProcessSpan(message.topic, group, parent);
  if (!isSpanContextValid(span.spanContext())) {
    return handler(message);
  }
  span.setAttributes({
    // A delayed message gets another id on its way.
    'messaging.message.id': message.originalId ?? message.id,
    'messaging.queueti.schedule.name': message.metadata.scheduled_for && message.metadata.schedule,
    'messaging.message.body.size': message.payload.length,
    'messaging.destination.partition.id': message.partition,
    'messaging.queueti.message.retry_count': message.retryCount,
  });
  return runIn(span, parent, () => handler(message));
}

/** A span has one parent, so a batch's has a link to each message's publish instead. */
export function traceBatch(
  messages: Message[],
  group: string,
  handler: (batch: Message[]) => unknown,
): unknown {
  const span = startProcessSpan(messages[0].topic, group, ROOT_CONTEXT);
  if (span.isRecording()) {
    span.setAttribute('messaging.batch.message_count', messages.length);
    span.addLinks(messages.flatMap(({ metadata }) => linksTo(metadata)));
  }
  return runIn(span, ROOT_CONTEXT, () => handler(messages));
}

function startProcessSpan(topic: string, group: string, parent: Context): Span {
  const attributes: Attributes = {
    'messaging.system': 'queueti',
    'messaging.operation.name': 'process',
    'messaging.operation.type': 'process',
    'messaging.destination.name': topic,
    'messaging.consumer.group.name': group || 'default',
  };
  return trace
    .getTracer(TRACER)
    .startSpan(`process ${topic}`, { kind: SpanKind.CONSUMER, attributes }, parent);
}

async function runIn(span: Span, parent: Context, work: () => unknown): Promise<unknown> {
  try {
    return await context.with(trace.setSpan(parent, span), work);
  } catch (error) {
    markFailed(span, error);
    throw error;
  } finally {
    span.end();
  }
}

function linksTo(metadata: Record<string, string>): Link[] {
  const creator = trace.getSpanContext(propagation.extract(ROOT_CONTEXT, metadata));
  return creator ? [{ context: creator }] : [];
}

function markFailed(span: Span, error: unknown): void {
  const name = error instanceof Error ? error.name : '_OTHER';
  span.setAttribute('error.type', error instanceof QueueTiError ? error.code : name);
  span.setStatus({ code: SpanStatusCode.ERROR, message: textOf(error) });
  span.recordException(error instanceof Error ? error : textOf(error));
}
