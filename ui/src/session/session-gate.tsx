import { Center, Loader } from '@mantine/core';
import { ModalsProvider } from '@mantine/modals';
import { useQuery, useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useEffect, useMemo } from 'react';
import { Navigate, Outlet, useLocation } from 'react-router';
import { api, dataOf } from '../api/client';
import { LoadFailure } from '../components/loaded';
import { NavigationGuard } from '../components/navigation-guard';
import { Access, AccessContext } from './access';
import { LoginPage } from './login-page';
import { TokenRenewal } from './token-renewal';
import { tokenStore, useLogin } from './token-store';

const GRANTS_REFRESH_MS = 15_000;

/** Shows the login page until the broker knows who is calling, or does not ask. */
export function SessionGate(): ReactNode {
  const login = useLogin();
  const hasToken = login !== null;
  const location = useLocation();
  const queries = useQueryClient();
  const status = useQuery({
    queryKey: ['auth-status', hasToken],
    queryFn: () => dataOf(api.GET('/api/auth/status')),
    refetchInterval: GRANTS_REFRESH_MS,
  });
  const access = useMemo(() => status.data && new Access(status.data), [status.data]);
  const mustLogIn = status.data?.auth_required === true && !status.data.user;

  useEffect(() => {
    if (mustLogIn && hasToken) tokenStore.expire();
  }, [mustLogIn, hasToken]);

  // The next user of this tab must not see what the last one loaded.
  useEffect(() => {
    if (!hasToken && mustLogIn) queries.removeQueries({ type: 'inactive' });
  }, [hasToken, mustLogIn, queries]);

  if (!access) {
    return (
      <Center component="main" h="100vh" p="md">
        {status.error ? <LoadFailure query={status} /> : <Loader role="status" aria-label="Loading" />}
      </Center>
    );
  }
  const onLoginPage = location.pathname === '/login';
  if (mustLogIn) {
    if (onLoginPage) return <LoginPage />;
    return <Navigate to="/login" replace state={location.pathname + location.search} />;
  }
  if (onLoginPage) return <Navigate to={typeof location.state === 'string' ? location.state : '/'} replace />;
  return (
    <AccessContext value={access}>
      <ModalsProvider>
        <Outlet />
        <NavigationGuard />
        {login && access.user && <TokenRenewal login={login} />}
      </ModalsProvider>
    </AccessContext>
  );
}
