import { setTimeout as sleep } from 'node:timers/promises';

/** A collector that does not answer must not hold up a shutdown. */
const FLUSH_MS = 1000;

let sdk: { shutdown(): Promise<void> } | undefined;

/** The SDK is loaded only if the standard variables name somewhere to send spans. */
export async function startTracing(): Promise<void> {
  const { env } = process;
  const destination =
    env.OTEL_TRACES_EXPORTER || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_EXPORTER_OTLP_ENDPOINT;
  if (!destination || destination === 'none' || env.OTEL_SDK_DISABLED?.toLowerCase() === 'true') return;
  sdk = (await import('./tracing-sdk.js')).startSdk();
}

/** Sends the spans that are still waiting. */
export async function stopTracing(): Promise<void> {
  if (sdk) await Promise.race([sdk.shutdown().catch(() => undefined), sleep(FLUSH_MS)]);
}
