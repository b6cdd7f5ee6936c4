import type { Topic, TopicChange, TopicSettings } from '../topics/topic.entity';

type Api = 'rest' | 'queen';

/** The settings that both APIs write. Each belongs to the API that last named it, and at first to REST. */
const SHARED_SETTINGS = ['maxAttempts', 'ttlSeconds', 'leaseSeconds', 'retryDelayMs', 'maxDepth'];

export function ownerOf(topic: Pick<Topic, 'setBy'>, setting: string): Api {
  return topic.setBy[setting] === 'queen' ? 'queen' : 'rest';
}

/** Sets what a call named. Each other setting in `resets` is reset, unless it is the other API's. */
export function changeBy(api: Api, named: TopicSettings, resets: TopicSettings = {}): TopicChange {
  const given = Object.entries<unknown>(named).filter(([, value]) => value !== undefined);
  return (topic) => {
    const own = Object.entries(resets).filter(
      ([setting]) => !SHARED_SETTINGS.includes(setting) || ownerOf(topic, setting) === api,
    );
    const setBy = { ...topic.setBy };
    for (const [setting] of given) if (SHARED_SETTINGS.includes(setting)) setBy[setting] = api;
    return { ...Object.fromEntries([...own, ...given]), setBy };
  };
}
