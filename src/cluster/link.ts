/** A way to reach every broker, this one included. */
export interface Link {
  /** Whether what others send is arriving. */
  readonly listening: boolean;
  /** `onListening` is called each time that listening begins, as messages before it were missed. */
  open(onMessage: (message: string) => void, onListening: () => void): Promise<void>;
  send(message: string): Promise<void>;
  close(): Promise<void>;
}

export const LINK_CHANNEL = 'queueti_hints';

/** How often a listening connection is tested: one that has stalled looks just like a quiet one. */
export const HEARTBEAT_MS = 3000;

export function reconnectDelayMs(attempt: number): number {
  return Math.min(100 * 2 ** attempt, 3000) * (0.5 + Math.random() / 2);
}
