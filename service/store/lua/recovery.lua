-- Sees that every study ends, whatever happens to its processes, its messages or Redis itself.
-- K.PULSE holds when Redis last served (`last`), and when it last came back after a gap (`recovered`).

local ALIVE_MS = 3000
local MOST_TRIES = 3
local RESEND_AFTER_MS = 500
local DELETIONS_PER_SWEEP = 200
-- Sweeps and heartbeats come several times a second. After this long without one, Redis was away.
local GAP_MS = 1500
-- A study with no result at all has at least this long: a late answer beats none.
local LEAST_MS_WITHOUT_RESULT = 1000
-- A study without a plan, whose time has gone while Redis was away, has this long afterwards, so many times.
local REPRIEVE_MS, MOST_REPRIEVES = 3000, 5
-- From the end of that time until the study is ended from outside.
local CUT_AFTER_REPRIEVE_MS = 200
-- A real contingency that nobody works on is offered to other pools after this share of its deadline, or
-- this long. A process counts as working on it until it has missed two heartbeats.
local OFFER_AT_SHARE, OFFER_AFTER_MS, SILENT_MS = 0.2, 1000, 750

local function pulse_field(name)
  return tonumber(call('HGET', K.PULSE, name)) or 0
end

-- When the study's solvers are to have stopped.
local function due_time(id)
  local created, deadline, due = unpack(call('HMGET', K.STUDY .. id, 'created', 'deadline', 'due'))
  return tonumber(due) or created + deadline
end

local function reprieve(id)
  local key = K.STUDY .. id
  local deadline, first_plan = unpack(call('HMGET', key, 'deadline', 'first_plan'))
  if not deadline or first_plan or call('HEXISTS', K.TASKS .. id, LEAD) == 0 then return end
  if due_time(id) - now >= math.min(tonumber(deadline), LEAST_MS_WITHOUT_RESULT) then return end
  if call('HINCRBY', key, 'reprieves', 1) > MOST_REPRIEVES then return end
  local due = now + math.max(math.min(tonumber(deadline), REPRIEVE_MS), LEAST_MS_WITHOUT_RESULT)
  call('HSET', key, 'due', due)
  call('ZADD', K.ACTIVE, due + CUT_AFTER_REPRIEVE_MS, id)
end

-- Comes before anything is judged by the clock: time in which Redis was away counts against nobody.
local function pulse()
  ignore_memory_limit()
  local last = pulse_field('last')
  call('HSET', K.PULSE, 'last', now)
  if now - last < GAP_MS then return end
  call('HSET', K.PULSE, 'recovered', now)
  for _, id in ipairs(call('ZRANGE', K.ACTIVE, 0, -1)) do
    reprieve(id)
  end
end

-- Milliseconds until an active study is to be ended from outside.
local function time_to_cut(id)
  local key, cut = K.STUDY .. id, tonumber(call('ZSCORE', K.ACTIVE, id))
  if call('HEXISTS', key, 'result') == 1 then return cut - now end
  return math.max(cut, call('HGET', key, 'created') + LEAST_MS_WITHOUT_RESULT) - now
end

-- All that an active study has, and whether its time is up.
function ops.read_active_study(id)
  if not is_active(id) then return false end
  pulse()
  local kept = call('HMGET', K.STUDY .. id, 'head', 'request', 'catalogue', 'result', 'started', 'lost')
  return {time_to_cut(id), call('HKEYS', K.TASKS .. id), call('HGETALL', K.PARTS .. id), unpack(kept)}
end

-- End a study. With `result` '' it keeps the one that it has.
function ops.end_study(id, status, problem, result, summary, has_plan)
  if not is_active(id) then return 0 end
  ignore_memory_limit()
  if result ~= '' then store_result(id, result, summary, has_plan, true) end
  finish(id, status, problem)
  mark_changed(id)
  return 1
end

-- A failed part leaves a gap; a failed lead fails the study. If no task is left to end the study,
-- the notification has an API process do it.
local function fail_task(id, name, cause, reason)
  if not remove_task(id, name) then return 0 end
  if name == LEAD then
    call('HSET', K.STUDY .. id, 'lost', cjson.encode({cause = cause, detail = reason}))
  else
    call('HSET', K.PARTS .. id, name, cjson.encode(reason))
  end
  if not exists(K.TASKS .. id) then notify({type = 'stalled', id = id, internal = true}) end
  return 1
end

function ops.fail_task(id, name, cause, reason)
  return fail_task(id, name, cause, reason)
end

local queued = {}

-- To the front of its queue.
local function send_again(id, name, task)
  unqueue(task)
  task.owner, task.missing = nil, nil
  save_task(id, name, task)
  call('RPUSH', task.queue, task.message)
  queued[task.queue] = nil
end

local function retry(id, name, task)
  if task.tries >= MOST_TRIES then
    return fail_task(id, name, 'worker_lost', 'its worker process died ' .. task.tries .. ' times')
  end
  count('retries')
  send_again(id, name, task)
end

-- Reads each queue once, so that a sweep stays linear in the number of tasks.
local function is_queued(task, queue)
  if not queued[queue] then
    queued[queue] = {}
    for _, message in ipairs(call('LRANGE', queue, 0, -1)) do
      queued[queue][message] = true
    end
  end
  return queued[queue][task.message]
end

-- Whether its owner is dead, or has not been seen at it: a failover can lose the word that it finished.
-- After a gap, each has `ALIVE_MS` to be heard of again.
local function is_abandoned(task)
  if not call('ZSCORE', K.PROCESSES, task.owner) then return true end
  return math.max(task.seen or 0, pulse_field('recovered')) + ALIVE_MS < now
end

-- Queue again each task that is abandoned, or whose message was taken and never claimed.
local function requeue_lost_tasks(id)
  each_task(id, function(name, task)
    if task.owner then
      if is_abandoned(task) then retry(id, name, task) end
    elseif not is_queued(task, task.queue) then
      if not task.missing then
        task.missing = now
        save_task(id, name, task)
      elseif now - task.missing >= RESEND_AFTER_MS then
        send_again(id, name, task)
      end
    end
  end)
end

-- The deadline does not move for a lost process or a busy pool, so a real contingency cannot wait until the
-- cause is known: its lead goes to the front of several queues. Not one that may be what kills processes.
local function offer_if_unattended(id)
  local task = task_of(id, LEAD)
  if not task or task.queue ~= K.LEAD_QUEUE or task.tries > 1 then return end
  local created, deadline, first_plan = unpack(call('HMGET', K.STUDY .. id, 'created', 'deadline', 'first_plan'))
  if first_plan or now - created < math.min(OFFER_AT_SHARE * deadline, OFFER_AFTER_MS) then return end
  local heard = math.max(task.owner and task.seen or 0, task.helped or 0, pulse_field('recovered'))
  if now - heard < SILENT_MS then return end
  task.offered = true
  save_task(id, LEAD, task)
  for _, queue in ipairs(OFFER_QUEUES) do
    if not is_queued(task, queue) then call('RPUSH', queue, task.message) end
  end
end

-- Queue lost tasks again, and delete the ended studies past retention. Gives the ids of the studies
-- that have no task left or less than `horizon_ms` of time, each followed by that time.
function ops.sweep(horizon_ms, keep_count, keep_ms)
  pulse()
  local due = {}
  -- The one that is due first comes last, and so ends at the very front of a queue.
  for _, id in ipairs(call('ZREVRANGE', K.ACTIVE, 0, -1)) do
    if exists(K.STUDY .. id) then
      requeue_lost_tasks(id)
      offer_if_unattended(id)
      local left_ms = exists(K.TASKS .. id) and time_to_cut(id) or 0
      if left_ms <= tonumber(horizon_ms) then due[#due + 1] = {id, left_ms} end
    else
      delete_study(id)
    end
  end
  local surplus = math.max(call('ZCARD', K.ENDED) - keep_count, call('ZCOUNT', K.ENDED, '-inf', now - keep_ms))
  if surplus > 0 then
    for _, id in ipairs(call('ZRANGE', K.ENDED, 0, math.min(surplus, DELETIONS_PER_SWEEP) - 1)) do
      delete_study(id)
    end
  end
  return due
end
