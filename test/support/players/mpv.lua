-- mpv's side of mpv.js.
local seek_seconds = mp.get_opt('seek')
local switch_seconds = tonumber(mp.get_opt('switch'))

for _, name in ipairs({ 'height', 'sub-text' }) do
  mp.observe_property(name, 'string', function(_, value)
    if value then
      print(name, value)
    end
  end)
end

mp.observe_property('time-pos', 'number', function(_, seconds)
  if switch_seconds and seconds and seconds >= switch_seconds then
    switch_seconds = nil
    mp.commandv('cycle', 'vid')
  end
end)

mp.observe_property('eof-reached', 'bool', function(_, has_ended)
  if has_ended and seek_seconds then
    mp.commandv('seek', seek_seconds, 'absolute+exact')
    mp.set_property_bool('pause', false)
    seek_seconds = nil
  elseif has_ended then
    mp.command('quit')
  end
end)
