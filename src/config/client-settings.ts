import { setting } from './setting-info.js';
import { parsed, timeWithin, titleSeconds, wholeNumber } from './setting-kinds.js';

/** The part of the settings that only commands take, which act on a running node. */
export const CLIENT_SETTINGS = {
  url: setting(
    parsed(
      (text) => (/^https?:\/\/[^@?#]+$/i.test(text) && URL.canParse(text) ? text : undefined),
      'a URL such as http://127.0.0.1:8080',
    ).optional(),
    {
      placeholder: 'url',
      help: 'the node to act on; by default the one at the host and port of the settings',
      use: 'client',
    },
  ),
  expires: setting(timeWithin(1000, 1e13, 'a time of a second or more, such as 30m or 7d'), {
    placeholder: 'time',
    help: 'how long the signature lasts',
    fallback: '6h',
    use: 'client',
  }),
  start: setting(titleSeconds().optional(), {
    placeholder: 'seconds',
    help: 'the token opens nothing before this time in the title',
    use: 'client',
    isGuard: true,
  }),
  end: setting(titleSeconds().optional(), {
    placeholder: 'seconds',
    help: 'the token opens nothing from this time on',
    use: 'client',
    isGuard: true,
  }),
  'max-height': setting(wholeNumber(1, 99_999).optional(), {
    placeholder: 'lines',
    help: 'the token opens no rung above this one, such as 720',
    use: 'client',
    isGuard: true,
  }),
};
