-- What every operation shares. Times are whole milliseconds by Redis's clock, the only one that
-- all machines agree on. Every operation may be repeated after a lost reply.

local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function exists(key)
  return call('EXISTS', key) == 1
end

-- It never fails, since an operation that stopped here would be left half done.
local function notify(notification)
  redis.pcall('PUBLISH', CHANNEL, cjson.encode(notification))
end

-- A full Redis refuses a script only at its first write, and only if that write can take memory.
-- Operations that delete, or that carry on with accepted work, therefore begin with this one.
local function ignore_memory_limit()
  call('DEL', K.PULSE .. ':nothing')
end

local function count(series, amount)
  call('HINCRBY', K.METRICS, series, amount or 1)
end

function ops.count(series)
  ignore_memory_limit()
  count(series)
end

-- Add a duration to a histogram: to its sum, and to the first bucket that holds it.
local function observe(series, duration_ms)
  local bound = '+Inf'
  for _, bucket_ms in ipairs(BUCKETS_MS) do
    if duration_ms <= bucket_ms then
      bound = bucket_ms
      break
    end
  end
  count(series .. '|' .. bound)
  count(series .. '|sum', math.max(duration_ms, 0))
end

local function snapshot_key(network, snapshot)
  return K.SNAPSHOT .. network .. ':' .. snapshot
end

-- A snapshot's entry in its index is `arrival:id`, so that the later of two equal timestamps wins.
local function snapshot_of(entry)
  return string.match(entry, ':(.*)')
end

-- A snapshot is kept while its index lists it or a stored study was made from it.
local function drop_snapshot_if_unused(network, snapshot)
  local key = snapshot_key(network, snapshot)
  local entry, uses = unpack(call('HMGET', key, 'entry', 'uses'))
  if entry and tonumber(uses) <= 0 and not call('ZSCORE', K.SNAPSHOTS_OF .. network, entry) then
    call('DEL', key)
  end
end

-- Up to `limit` rows from an index, newest first, and the cursor of the next page or ''.
-- `row_of` gives an entry's row, or nil to leave it out.
local function page(index, before, limit, row_of)
  local rows, cursor = {}, ''
  local below = before == '' and '+inf' or '(' .. before
  while true do
    local found = call('ZREVRANGEBYSCORE', index, below, '-inf', 'WITHSCORES', 'LIMIT', 0, limit + 1)
    if #found == 0 then return {rows, ''} end
    for k = 1, #found, 2 do
      local row = row_of(found[k])
      if row and #rows == limit then return {rows, cursor} end
      if row then
        rows[#rows + 1], cursor = row, found[k + 1]
      end
    end
    below = '(' .. found[#found]
  end
end

function ops.check_format()
  if not exists(K.FORMAT) then call('SET', K.FORMAT, K.FORMAT_VERSION) end
  return call('GET', K.FORMAT)
end

-- Those of the commands, and of the channels, that this user may not use. Both are JSON lists.
function ops.missing_rights(commands, channels)
  local missing, key = {}, K.FORMAT
  if not redis.acl_check_cmd then return missing end
  for _, command in ipairs(cjson.decode(commands)) do
    -- A command finds its keys among as many arguments as it takes, and newer servers count them.
    for arguments = 4, 0, -1 do
      local fits, allowed = pcall(redis.acl_check_cmd, command, unpack({key, key, key, key}, 1, arguments))
      if fits and not allowed then missing[#missing + 1] = command end
      if fits then break end
    end
  end
  for _, channel in ipairs(cjson.decode(channels)) do
    if not (redis.acl_check_cmd('PUBLISH', channel, '') and redis.acl_check_cmd('SUBSCRIBE', channel)) then
      missing[#missing + 1] = 'the channel ' .. channel
    end
  end
  return missing
end
