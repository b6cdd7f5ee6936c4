import { createBrowserRouter, Navigate } from 'react-router';
import { BASE_PATH } from './base-path';
import { AuditPage } from './admin/audit-page';
import { ReapersPage } from './admin/reapers-page';
import { UsersPage } from './admin/users-page';
import { DeadLettersPage } from './dead-letters/dead-letters-page';
import { Frame } from './frame/frame';
import { CrashPage, NotFoundPage } from './frame/stray-pages';
import { MessagesPage } from './messages/messages-page';
import { OverviewPage } from './overview/overview-page';
import { ScheduledPage } from './scheduled/scheduled-page';
import { SessionGate } from './session/session-gate';
import { TopicPage } from './topics/topic-page';
import { TopicsPage } from './topics/topics-page';
import { TracesPage } from './traces/traces-page';

const pages = [
  { index: true, element: <OverviewPage /> },
  { path: 'topics', element: <TopicsPage /> },
  { path: 'topics/:topic', element: <TopicPage /> },
  { path: 'messages', element: <MessagesPage /> },
  { path: 'scheduled', element: <ScheduledPage /> },
  { path: 'dead-letters', element: <DeadLettersPage /> },
  { path: 'traces', element: <TracesPage /> },
  { path: 'admin', element: <Navigate to="/admin/users" replace /> },
  { path: 'admin/users', element: <UsersPage /> },
  { path: 'admin/audit', element: <AuditPage /> },
  { path: 'admin/reapers', element: <ReapersPage /> },
  { path: '*', element: <NotFoundPage /> },
];

export const router = createBrowserRouter(
  [
    {
      element: <SessionGate />,
      errorElement: <CrashPage />,
      children: [{ element: <Frame />, children: [{ errorElement: <CrashPage />, children: pages }] }],
    },
  ],
  { basename: BASE_PATH || '/' },
);
