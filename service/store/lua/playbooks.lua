-- A network's playbook lives in the network's own hash, and so goes when the network does:
-- its settings, the progress of its round of work, a lease on that, and an entry for each contingency.

local ENTRY = 'prepared:'

local function entry_fields(key)
  local found = {}
  for _, field in ipairs(call('HKEYS', key)) do
    if string.sub(field, 1, #ENTRY) == ENTRY then found[#found + 1] = field end
  end
  return found
end

local function has_playbook(id)
  return call('HEXISTS', K.NETWORK .. id, 'playbook') == 1
end

function ops.playbook_networks()
  local found = {}
  for _, id in ipairs(call('ZRANGE', K.NETWORKS, 0, -1)) do
    if has_playbook(id) then found[#found + 1] = id end
  end
  return found
end

-- Without `keep_plans`, the current round ends and every entry is dropped. With '' the playbook is off.
function ops.set_playbook(id, settings, keep_plans)
  local key = K.NETWORK .. id
  if not exists(key) then return 0 end
  local earlier, round = unpack(call('HMGET', key, 'playbook', 'playbook_round'))
  if (earlier or '') == settings then return 1 end
  if earlier and keep_plans == '1' then
    call('HSET', key, 'playbook', settings)
    return 1
  end
  for _, field in ipairs(entry_fields(key)) do
    call('HDEL', key, field)
  end
  if round then
    round = cjson.decode(round)
    for _, study in ipairs({round.screening_id, round.preparation_id}) do
      if is_active(study) then delete_study(study) end
    end
  end
  call('HDEL', key, 'playbook', 'playbook_round', 'playbook_lease')
  if settings ~= '' then call('HSET', key, 'playbook', settings) end
  notify({type = 'network', id = id, status = 'changed'})
  return 1
end

-- The settings and the round, unless the playbook is off or another process holds its lease.
function ops.lease_playbook(id, holder, lease_ms)
  local key = K.NETWORK .. id
  local settings, round, lease = unpack(call('HMGET', key, 'playbook', 'playbook_round', 'playbook_lease'))
  lease = lease and cjson.decode(lease)
  if not settings or (lease and lease.holder ~= holder and lease.ends > now) then return false end
  call('HSET', key, 'playbook_lease', cjson.encode({holder = holder, ends = now + lease_ms}))
  return {settings, round, now}
end

-- Ends the lease. `entries` maps a contingency's key to its new entry, or to '' to drop it.
function ops.save_playbook(id, holder, round, entries)
  local key = K.NETWORK .. id
  local earlier, lease = unpack(call('HMGET', key, 'playbook_round', 'playbook_lease'))
  if not lease or cjson.decode(lease).holder ~= holder then return 0 end
  call('HDEL', key, 'playbook_lease')
  if round == earlier then return 1 end
  call('HSET', key, 'playbook_round', round)
  for contingency, entry in pairs(cjson.decode(entries)) do
    if entry == '' then
      call('HDEL', key, ENTRY .. contingency)
    else
      call('HSET', key, ENTRY .. contingency, entry)
    end
  end
  notify({type = 'network', id = id, status = 'changed'})
  return 1
end

function ops.playbook_entry(id, contingency)
  return call('HGET', K.NETWORK .. id, ENTRY .. contingency)
end

-- The settings, the round, and each contingency's key with its entry.
function ops.read_playbook(id)
  local key, entries = K.NETWORK .. id, {}
  if not exists(key) then return 'no network' end
  for k, field in ipairs(entry_fields(key)) do
    entries[k] = {string.sub(field, #ENTRY + 1), call('HGET', key, field)}
  end
  return {call('HGET', key, 'playbook'), call('HGET', key, 'playbook_round'), entries}
end
