import type { LoggerService, LogLevel } from '@nestjs/common';
import { trace } from '@opentelemetry/api';
import { destination, type Level, type Logger, pino, stdTimeFunctions } from 'pino';
import pretty from 'pino-pretty';
import type { Settings } from '../config/settings';

/** Nest reports every module and route; that is detail. */
const FRAMEWORK_CONTEXT = /^(Nest[A-Z]\w+|InstanceLoader|RoutesResolver|RouterExplorer)$/;
const NEST_LEVELS: LogLevel[] = ['debug', 'log', 'warn', 'error', 'fatal'];

/**
 * JSON lines, or readable ones on a terminal. A call takes text, an error and an object of fields in any
 * order: `logger.warn('Dead-lettered', { topic })`.
 */
export class PinoLogger implements LoggerService {
  private readonly pino: Logger;
  /** Nest's names for the levels that are written. */
  readonly levels: LogLevel[];

  constructor(level: Settings['logLevel']) {
    this.levels = NEST_LEVELS.slice(NEST_LEVELS.indexOf(level === 'info' ? 'log' : level));
    this.pino = pino(
      {
        level,
        base: undefined,
        timestamp: stdTimeFunctions.isoTime,
        formatters: { level: (label) => ({ level: label.toUpperCase() }) },
      },
      process.stdout.isTTY
        ? pretty({ sync: true, ignore: 'context', translateTime: 'SYS:HH:MM:ss', singleLine: true })
        : destination({ sync: true }),
    );
  }

  debug(...parts: unknown[]): void {
    this.write('debug', parts);
  }

  log(...parts: unknown[]): void {
    this.write(FRAMEWORK_CONTEXT.test(String(parts.at(-1))) ? 'debug' : 'info', parts);
  }

  warn(...parts: unknown[]): void {
    this.write('warn', parts);
  }

  error(...parts: unknown[]): void {
    this.write('error', parts);
  }

  fatal(...parts: unknown[]): void {
    this.write('fatal', parts);
  }

  private write(level: Level, parts: unknown[]): void {
    if (!this.pino.isLevelEnabled(level)) return;
    const fields: Record<string, unknown> = {};
    if (parts.length > 1 && typeof parts.at(-1) === 'string') fields.context = parts.pop();
    let message: string | undefined;
    for (const part of parts) {
      if (part instanceof Error) {
        // Only the stack: a database error's other fields hold the statement's parameters.
        message ??= part.message;
        fields.stack = part.stack;
      } else if (typeof part === 'object') Object.assign(fields, part);
      else if (typeof part === 'string' && message === undefined) message = part;
      else if (part !== undefined) fields.detail = part;
    }
    const span = trace.getActiveSpan()?.spanContext();
    if (span) Object.assign(fields, { trace_id: span.traceId, span_id: span.spanId });
    this.pino[level](fields, message);
  }
}
