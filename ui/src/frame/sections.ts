import {
  CalendarClock,
  Gauge,
  Layers,
  type LucideIcon,
  Mail,
  MailX,
  Route,
  ScrollText,
  Timer,
  Users,
} from 'lucide-react';
import type { Access } from '../session/access';

export interface Section {
  path: string;
  label: string;
  icon: LucideIcon;
  isOpenTo: (access: Access) => boolean;
}

const readers = (access: Access): boolean => access.mayOnSomeTopic('read');
const admins = (access: Access): boolean => access.isAdmin;

export const SECTIONS: Section[] = [
  { path: '/', label: 'Overview', icon: Gauge, isOpenTo: () => true },
  {
    path: '/topics',
    label: 'Topics',
    icon: Layers,
    isOpenTo: (access) => readers(access) || access.mayOnSomeTopic('admin'),
  },
  { path: '/messages', label: 'Messages', icon: Mail, isOpenTo: readers },
  { path: '/scheduled', label: 'Scheduled', icon: CalendarClock, isOpenTo: readers },
  { path: '/dead-letters', label: 'Dead letters', icon: MailX, isOpenTo: readers },
  { path: '/traces', label: 'Traces', icon: Route, isOpenTo: readers },
  { path: '/admin/users', label: 'Users', icon: Users, isOpenTo: admins },
  { path: '/admin/audit', label: 'Audit log', icon: ScrollText, isOpenTo: admins },
  { path: '/admin/reapers', label: 'Reapers', icon: Timer, isOpenTo: admins },
];

export function sectionAt(pathname: string): Section | undefined {
  return SECTIONS.find(({ path }) => pathname === path || pathname.startsWith(`${path}/`));
}
