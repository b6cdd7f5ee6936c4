import { setMaxListeners } from 'node:events';
import { Injectable } from '@nestjs/common';

/**
 * The first step of stopping: streams and long polls end on this signal. Calls under way are then
 * answered, and only after that do Nest's destroy hooks run and the pool close.
 */
@Injectable()
export class Shutdown {
  private readonly controller = new AbortController();
  readonly signal: AbortSignal = this.controller.signal;

  constructor() {
    setMaxListeners(Infinity, this.signal);
  }

  begin(): void {
    this.controller.abort();
  }
}
