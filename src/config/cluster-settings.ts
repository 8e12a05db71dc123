import { ROLES } from '../cluster/membership/reports.js';
import { DEFAULT_CONTROLLERS } from '../policy/model/constants.js';
import {
  bandwidthOrNone,
  controllers,
  links,
  natsCredentials,
  natsServers,
  natsTls,
  nodeName,
  nodeUrl,
  percentage,
} from './cluster-schema.js';
import { setting } from './setting-info.js';
import { listOf, matching, oneOf, timeWithin, wholeNumber } from './setting-kinds.js';

/** The part of the settings that joins a node to others. */
export const CLUSTER_SETTINGS = {
  name: setting(nodeName().optional(), {
    placeholder: 'name',
    help: "this node's name in a cluster; by default the machine's name and the port",
  }),
  advertise: setting(nodeUrl().optional(), {
    placeholder: 'url',
    help: 'where other nodes reach this one; by default at its host and port',
  }),
  'cluster-secret': setting(matching(/^\S.*$/, 'one line of text').optional(), {
    placeholder: 'secret',
    help: 'the same on all nodes of a cluster; without it no other node is served',
    isSecret: true,
  }),
  parent: setting(listOf(nodeUrl(), 'a list of URLs'), {
    placeholder: 'url[,url]',
    help: 'nodes toward the origin; the first that works is used',
  }),
  nats: setting(natsServers, {
    placeholder: 'url[,url]',
    help: 'the NATS servers through which nodes form a mesh',
    isSecret: true,
  }),
  role: setting(listOf(oneOf(ROLES), 'store, controller or both'), {
    placeholder: 'role[,role]',
    help: 'what this node may be in a mesh',
    fallback: 'store,controller',
  }),
  controllers: setting(controllers, {
    placeholder: 'number',
    help: 'how many a mesh has, or the availability that they should reach, such as 99.99%',
    fallback: String(DEFAULT_CONTROLLERS),
  }),
  'node-availability': setting(percentage(), {
    placeholder: 'percent',
    help: 'how much of the time one node is up, for that',
    fallback: '99%',
  }),
  heartbeat: setting(timeWithin(50, 60_000, 'a time from 50ms to 60s'), {
    placeholder: 'time',
    help: "the master's; a new one is elected in seven",
    fallback: '400ms',
  }),
  mirrors: setting(wholeNumber(0, 8), {
    placeholder: 'number',
    help: 'how many other nodes of a mesh a playlist names',
    fallback: '2',
  }),
  'background-bandwidth': setting(bandwidthOrNone(), {
    placeholder: 'rate',
    help: 'the most that a mesh spends on replicating and moving titles; 0 for none',
    fallback: '100Mbit',
  }),
  'nats-credentials': setting(natsCredentials, {
    placeholder: 'section',
    help: 'user and password, token, nkey, or file',
    use: 'file',
    isSecret: true,
    paths: ['file'],
  }),
  'nats-tls': setting(natsTls, {
    placeholder: 'section',
    help: 'ca, cert and key',
    use: 'file',
    paths: ['ca', 'cert', 'key'],
  }),
  links: setting(links, { placeholder: 'list', help: 'from, to, delay and bandwidth', use: 'file' }),
};
