import { Inject } from '@nestjs/common';

export const MODULE_OPTIONS: string = 'QueueTiModuleOptions';

export function getClientToken(): string {
  return 'QueueTiClient';
}

export function getTopicToken(name: string): string {
  return `QueueTiTopic_${name}`;
}

/** Injects the application's `Client`. */
export function InjectClient(): ReturnType<typeof Inject> {
  return Inject(getClientToken());
}

/** Injects a `Topic` that `QueueTiModule.registerTopic` has registered. */
export function InjectTopic(name: string): ReturnType<typeof Inject> {
  return Inject(getTopicToken(name));
}
