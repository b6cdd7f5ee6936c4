import { notifications } from '@mantine/notifications';
import { api } from '../api/client';
import { tokenStore } from './token-store';

/** The tab forgets its token at once, whether or not the broker can be told. */
export function logOut(): void {
  const headers = { Authorization: `Bearer ${tokenStore.current()?.token ?? ''}` };
  tokenStore.logOut();
  api.POST('/api/auth/logout', { headers, keepalive: true }).catch(() => {
    notifications.show({
      color: 'red',
      message: 'You are logged out here, but the broker did not confirm that the session has ended.',
      autoClose: false,
    });
  });
}
