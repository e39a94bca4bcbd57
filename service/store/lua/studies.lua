-- A study's life: queued, running, then done or failed. It ends once, and never changes after.
-- K.TASKS holds its unfinished tasks, K.PARTS what the finished ones gave.

local LEAD = ''
-- This many waiting parts count as one waiting study against the queue's limit.
local PARTS_PER_STUDY = 32
-- Where the lead of a real contingency is offered if nobody works on it.
local OFFER_QUEUES = {K.LEAD_QUEUE, K.PART_QUEUE, K.INTERACTIVE_QUEUE}

local function is_active(id)
  return call('ZSCORE', K.ACTIVE, id) ~= false
end

local function is_internal(id)
  return call('HGET', K.STUDY .. id, 'internal') == '1'
end

local function mark_changed(id)
  local key = K.STUDY .. id
  call('HSET', key, 'version', call('INCR', K.SEQUENCE))
  local status, network, first_plan = unpack(call('HMGET', key, 'status', 'network', 'first_plan'))
  notify({type = 'study', id = id, network = network, status = status, has_plan = first_plan ~= false,
    internal = is_internal(id) or nil})
end

local function each_task(id, visit)
  local found = call('HGETALL', K.TASKS .. id)
  for k = 1, #found, 2 do
    visit(found[k], cjson.decode(found[k + 1]))
  end
end

local function task_of(id, name)
  local text = call('HGET', K.TASKS .. id, name)
  return text and cjson.decode(text)
end

local function save_task(id, name, task)
  call('HSET', K.TASKS .. id, name, cjson.encode(task))
end

local function queue_task(id, name, queue, message)
  save_task(id, name, {queue = queue, message = message, tries = 0})
  call('LPUSH', queue, message)
end

-- Take its message out of every queue in which it may wait. The caller saves or deletes the task.
local function unqueue(task)
  for _, queue in ipairs(task.offered and OFFER_QUEUES or task.owner and {} or {task.queue}) do
    call('LREM', queue, -1, task.message)
  end
  task.offered = nil
end

-- False if it was gone already.
local function remove_task(id, name)
  local task = task_of(id, name)
  if task then unqueue(task) end
  return call('HDEL', K.TASKS .. id, name) == 1
end

-- A process that still runs one of them is stopped by its worker, which hears of it in a heartbeat.
local function drop_tasks(id)
  each_task(id, function(_, task) unqueue(task) end)
  call('DEL', K.TASKS .. id, K.PARTS .. id)
  call('ZREM', K.ACTIVE, id)
end

local function finish(id, status, problem)
  local key = K.STUDY .. id
  drop_tasks(id)
  call('HSET', key, 'status', status, 'ended', now, 'error', problem)
  call('ZADD', K.ENDED, now, id)
  if is_internal(id) then return end
  announce_study('study.ended', id)
  local kind, created, summary = unpack(call('HMGET', key, 'kind', 'created', 'summary'))
  local outcome = status == 'done' and cjson.decode(summary).outcome or status
  count('studies|' .. kind .. '|' .. outcome)
  observe('duration|' .. kind, now - created)
end

-- Store a result. One that has a plan never gives way to an interim one that has none.
local function store_result(id, result, summary, has_plan, is_final)
  local key = K.STUDY .. id
  local kind, created, first_plan = unpack(call('HMGET', key, 'kind', 'created', 'first_plan'))
  if first_plan and has_plan == '0' and not is_final then return end
  call('HSET', key, 'result', result, 'summary', summary)
  if has_plan == '1' and not first_plan then
    call('HSET', key, 'first_plan', now)
    announce_study('study.first_plan', id)
    observe('first_plan|' .. kind, now - created)
  end
end

local function study_row(id, ...)
  return call('HMGET', K.STUDY .. id, 'status', 'version', 'created', 'started', 'first_plan', 'ended',
    'parts', 'parts_done', 'head', 'summary', 'error', ...)
end

local function delete_study(id)
  local network, snapshot = unpack(call('HMGET', K.STUDY .. id, 'network', 'snapshot'))
  drop_tasks(id)
  call('ZREM', K.ENDED, id)
  call('ZREM', K.STUDIES, id)
  if not network then return 0 end
  call('HSET', K.STUDY .. id, 'status', 'deleted')
  mark_changed(id)
  call('DEL', K.STUDY .. id)
  call('ZREM', K.STUDIES_OF .. network, id)
  if exists(snapshot_key(network, snapshot)) then
    call('HINCRBY', snapshot_key(network, snapshot), 'uses', -1)
    drop_snapshot_if_unused(network, snapshot)
  end
  return 1
end

function ops.delete_study(id)
  ignore_memory_limit()
  return delete_study(id)
end

function ops.accept_study(id, fingerprint, kind, network, snapshot, head, request, catalogue, deadline_ms,
                          cut_ms, max_queue, queue, part_queue, message, internal)
  local key = K.STUDY .. id
  local earlier = call('HGET', key, 'fingerprint')
  if earlier then return earlier == fingerprint and 'repeated' or 'conflict' end
  if not exists(K.NETWORK .. network) then return 'no network' end
  if snapshot ~= '' and not exists(snapshot_key(network, snapshot)) then return 'no snapshot' end
  local parts = part_queue ~= K.BATCH_PART_QUEUE and call('LLEN', part_queue) or 0
  if math.max(call('LLEN', queue), parts / PARTS_PER_STUDY) >= tonumber(max_queue) then
    if internal ~= '1' then count('refused|' .. kind) end
    return 'full'
  end
  if snapshot ~= '' then call('HINCRBY', snapshot_key(network, snapshot), 'uses', 1) end
  call('HSET', key, 'format', K.FORMAT_VERSION, 'fingerprint', fingerprint, 'kind', kind, 'network', network,
    'snapshot', snapshot, 'head', head, 'request', request, 'catalogue', catalogue, 'status', 'queued',
    'created', now, 'deadline', deadline_ms, 'internal', internal, 'part_queue', part_queue)
  local order = call('INCR', K.SEQUENCE)
  call('ZADD', K.STUDIES, order, id)
  call('ZADD', K.STUDIES_OF .. network, order, id)
  call('ZADD', K.ACTIVE, now + cut_ms, id)
  queue_task(id, LEAD, queue, message)
  mark_changed(id)
  return 'accepted'
end

-- The request and the result are left out if the caller has `known_version`.
function ops.read_study(id, known_version)
  local version = call('HGET', K.STUDY .. id, 'version')
  if not version then return false end
  return version == known_version and study_row(id) or study_row(id, 'request', 'result')
end

function ops.list_studies(network, kind, status, before, limit)
  local index = network == '' and K.STUDIES or K.STUDIES_OF .. network
  return page(index, before, tonumber(limit), function(id)
    local its_kind, its_status = unpack(call('HMGET', K.STUDY .. id, 'kind', 'status'))
    if not its_kind or is_internal(id) then return end
    if (kind == '' or kind == its_kind) and (status == '' or status == its_status) then
      return study_row(id)
    end
  end)
end
