-- Networks and their snapshots.

local MOST_WAITING_TO_PREPARE = 256

local function newest_snapshot(network)
  local entry = call('ZREVRANGE', K.SNAPSHOTS_OF .. network, 0, 0)[1]
  return entry and snapshot_of(entry)
end

-- Preparing only saves time later, so with no worker the oldest requests may be dropped.
local function queue_prepare(queue, message)
  call('LPUSH', queue, message)
  call('LTRIM', queue, 0, MOST_WAITING_TO_PREPARE - 1)
end

function ops.queue_prepare(queue, message)
  ignore_memory_limit()
  queue_prepare(queue, message)
end

function ops.add_network(id, fingerprint, info, digest, arrays)
  local earlier = call('HGET', K.NETWORK .. id, 'fingerprint')
  if earlier then return earlier == fingerprint and 'repeated' or 'conflict' end
  call('HSET', K.NETWORK .. id, 'format', K.FORMAT_VERSION, 'fingerprint', fingerprint, 'info', info,
    'content', digest, 'arrays', arrays)
  call('ZADD', K.NETWORKS, call('INCR', K.SEQUENCE), id)
  notify({type = 'network', id = id, status = 'stored'})
  return 'accepted'
end

local function network_row(id)
  local info, solved = unpack(call('HMGET', K.NETWORK .. id, 'info', 'solved'))
  local newest = newest_snapshot(id)
  return info and {info, solved, newest and call('HGET', snapshot_key(id, newest), 'info') or false}
end

function ops.read_network(id)
  return network_row(id)
end

function ops.list_networks(before, limit)
  return page(K.NETWORKS, before, tonumber(limit), network_row)
end

function ops.set_network_field(id, field, value)
  if not exists(K.NETWORK .. id) then return 0 end
  if field == 'solved' then ignore_memory_limit() end
  call('HSET', K.NETWORK .. id, field, value)
  notify({type = 'network', id = id, status = 'changed'})
  return 1
end

function ops.delete_network(id)
  if call('DEL', K.NETWORK .. id) == 0 then return 0 end
  for _, study in ipairs(call('ZRANGE', K.STUDIES_OF .. id, 0, -1)) do
    delete_study(study)
  end
  for _, entry in ipairs(call('ZRANGE', K.SNAPSHOTS_OF .. id, 0, -1)) do
    call('DEL', snapshot_key(id, snapshot_of(entry)))
  end
  call('DEL', K.SNAPSHOTS_OF .. id)
  call('ZREM', K.NETWORKS, id)
  delete_incidents_of(id)
  notify({type = 'network', id = id, status = 'deleted'})
  return 1
end

-- Which state of a network is meant. `snapshot` is an id, '' for the file's own, or '*' for the newest.
-- Gives the snapshot's summary and the state's digest, and then the network's own fields.
function ops.find_state(network, snapshot)
  local fields = call('HMGET', K.NETWORK .. network, 'info', 'content', 'catalogue', 'defaults', 'solved')
  if not fields[1] then return 'no network' end
  fields[6] = call('HEXISTS', K.NETWORK .. network, 'playbook')
  if snapshot == '*' then snapshot = newest_snapshot(network) or '' end
  if snapshot == '' then return {false, fields[2], unpack(fields)} end
  local info, digest = unpack(call('HMGET', snapshot_key(network, snapshot), 'info', 'content'))
  return info and {info, digest, unpack(fields)} or 'no snapshot'
end

function ops.network_arrays(id)
  return call('HGET', K.NETWORK .. id, 'arrays')
end

function ops.snapshot_arrays(network, id)
  return call('HGET', snapshot_key(network, id), 'arrays')
end

local function unlist_snapshot(network, entry)
  local removed = call('ZREM', K.SNAPSHOTS_OF .. network, entry)
  drop_snapshot_if_unused(network, snapshot_of(entry))
  return removed
end

-- The index is ordered by the snapshots' own timestamps, so a late one never becomes the newest.
function ops.add_snapshot(network, id, fingerprint, timestamp_us, info, digest, arrays, keep, message)
  if not exists(K.NETWORK .. network) then return 'no network' end
  local key, index = snapshot_key(network, id), K.SNAPSHOTS_OF .. network
  local earlier = call('HGET', key, 'fingerprint')
  if earlier then return earlier == fingerprint and 'repeated' or 'conflict' end
  while call('ZCARD', index) >= math.max(tonumber(keep), 2) do
    unlist_snapshot(network, call('ZRANGE', index, 0, 0)[1])
  end
  local entry = string.format('%015d:%s', call('INCR', K.SEQUENCE), id)
  call('HSET', key, 'format', K.FORMAT_VERSION, 'fingerprint', fingerprint, 'info', info, 'content', digest,
    'arrays', arrays, 'entry', entry, 'uses', 0)
  call('ZADD', index, timestamp_us, entry)
  local is_newest = newest_snapshot(network) == id
  if is_newest then queue_prepare(K.PREPARE_QUEUE, message) end
  notify({type = 'snapshot', id = id, network = network, status = is_newest and 'newest' or 'late'})
  return 'accepted'
end

-- Timestamps may repeat, so the cursor is the last row's `timestamp:arrival`.
function ops.list_snapshots(network, before, limit)
  if not exists(K.NETWORK .. network) then return 'no network' end
  local last_time, last_arrival = string.match(before, '^(-?%d+):(%d+)$')
  local found = call('ZREVRANGEBYSCORE', K.SNAPSHOTS_OF .. network, last_time or '+inf', '-inf', 'WITHSCORES')
  local rows, cursor = {}, ''
  for k = 1, #found, 2 do
    local arrival, time = string.match(found[k], '^%d+'), tonumber(found[k + 1])
    if time ~= tonumber(last_time) or tonumber(arrival) < tonumber(last_arrival) then
      if #rows == tonumber(limit) then return {rows, cursor} end
      rows[#rows + 1] = call('HGET', snapshot_key(network, snapshot_of(found[k])), 'info')
      cursor = string.format('%.0f:%s', time, arrival)
    end
  end
  return {rows, ''}
end

function ops.delete_snapshot(network, id)
  local entry = call('HGET', snapshot_key(network, id), 'entry')
  if not entry or unlist_snapshot(network, entry) == 0 then return 0 end
  notify({type = 'snapshot', id = id, network = network, status = 'deleted'})
  return 1
end

function ops.read_snapshot(network, id)
  if not exists(K.NETWORK .. network) then return 'no network' end
  local entry, info = unpack(call('HMGET', snapshot_key(network, id), 'entry', 'info'))
  return entry and call('ZSCORE', K.SNAPSHOTS_OF .. network, entry) and info or 'no snapshot'
end
