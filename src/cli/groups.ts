import { type AdminClient, AdminError } from './client';

/** Gives false if the group was there already. */
export async function registerGroup(admin: AdminClient, topic: string, group: string): Promise<boolean> {
  try {
    await admin.registerConsumerGroup(topic, group);
    return true;
  } catch (error) {
    if (error instanceof AdminError && error.statusCode === 409) return false;
    throw error;
  }
}
