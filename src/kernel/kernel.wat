;; The four loops that touch every byte, sixteen bytes at a time. Each has a plain twin in
;; TypeScript, which says what it must do. They may read and write up to 66 bytes beyond an end.
;; `npm run generate` assembles this file into binary.ts.
(module
  (import "host" "memory" (memory 1))

  ;; One bit for each of 64 bytes.
  (func $bits (param $a v128) (param $b v128) (param $c v128) (param $d v128) (result i64)
    (i64.or
      (i64.extend_i32_u
        (i32.or (i8x16.bitmask (local.get $a)) (i32.shl (i8x16.bitmask (local.get $b)) (i32.const 16))))
      (i64.shl
        (i64.extend_i32_u
          (i32.or (i8x16.bitmask (local.get $c)) (i32.shl (i8x16.bitmask (local.get $d)) (i32.const 16))))
        (i64.const 32))))

  ;; Frames one record, or part of one, and gives the address after its last sub-record.
  (func $record (param $at i32) (param $end i32) (param $flag i32) (param $compress i32) (param $out i32)
    (result i32)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128) (local $byte v128)
    (local $runA v128) (local $runB v128) (local $runC v128) (local $runD v128)
    (local $left i32) (local $count i32) (local $found i32) (local $header i32) (local $size i32)
    (loop $piece
      (local.set $left (i32.sub (local.get $end) (local.get $at)))
      (local.set $count (select (local.get $left) (i32.const 63) (i32.lt_u (local.get $left) (i32.const 63))))
      (v128.store offset=1 (local.get $out) (local.tee $a (v128.load (local.get $at))))
      (v128.store offset=17 (local.get $out) (local.tee $b (v128.load offset=16 (local.get $at))))
      (v128.store offset=33 (local.get $out) (local.tee $c (v128.load offset=32 (local.get $at))))
      (v128.store offset=49 (local.get $out) (local.tee $d (v128.load offset=48 (local.get $at))))
      (block $chosen
        (block $literal
          (br_if $literal (i32.eqz (local.get $compress)))
          (block $run
            (if (i32.eq (local.get $left) (i32.const 2))
              (then (br_if $run (i32.eq (i32.load8_u (local.get $at)) (i32.load8_u offset=1 (local.get $at))))))
            ;; A run begins at each byte that equals the next two.
            (local.set $runA (v128.and
              (i8x16.eq (local.get $a) (v128.load offset=1 (local.get $at)))
              (i8x16.eq (local.get $a) (v128.load offset=2 (local.get $at)))))
            (local.set $runB (v128.and
              (i8x16.eq (local.get $b) (v128.load offset=17 (local.get $at)))
              (i8x16.eq (local.get $b) (v128.load offset=18 (local.get $at)))))
            (local.set $runC (v128.and
              (i8x16.eq (local.get $c) (v128.load offset=33 (local.get $at)))
              (i8x16.eq (local.get $c) (v128.load offset=34 (local.get $at)))))
            (local.set $runD (v128.and
              (i8x16.eq (local.get $d) (v128.load offset=49 (local.get $at)))
              (i8x16.eq (local.get $d) (v128.load offset=50 (local.get $at)))))
            (br_if $literal (i32.eqz (v128.any_true (v128.or
              (v128.or (local.get $runA) (local.get $runB))
              (v128.or (local.get $runC) (local.get $runD))))))
            (if (i32.and (i8x16.bitmask (local.get $runA)) (i32.const 1))
              (then (br_if $run (i32.gt_u (local.get $left) (i32.const 2)))))
            (local.set $found (i32.wrap_i64 (i64.ctz
              (call $bits (local.get $runA) (local.get $runB) (local.get $runC) (local.get $runD)))))
            (if (i32.lt_u (i32.add (local.get $found) (i32.const 2)) (local.get $left))
              (then (local.set $count (local.get $found))))
            (br $literal))
          (local.set $byte (v128.load8_splat (local.get $at)))
          (local.set $runA (i8x16.eq (local.get $a) (local.get $byte)))
          (local.set $runB (i8x16.eq (local.get $b) (local.get $byte)))
          (local.set $runC (i8x16.eq (local.get $c) (local.get $byte)))
          (local.set $runD (i8x16.eq (local.get $d) (local.get $byte)))
          (if (i32.eqz (i8x16.all_true (v128.and
                (v128.and (local.get $runA) (local.get $runB))
                (v128.and (local.get $runC) (local.get $runD)))))
            (then
              (local.set $found (i32.wrap_i64 (i64.ctz (i64.xor (i64.const -1)
                (call $bits (local.get $runA) (local.get $runB) (local.get $runC) (local.get $runD))))))
              (if (i32.lt_u (local.get $found) (local.get $count))
                (then (local.set $count (local.get $found))))))
          (local.set $header (i32.or (local.get $count) (i32.const 0x40)))
          (local.set $size (i32.const 2))
          (br $chosen))
        (local.set $header (local.get $count))
        (local.set $size (i32.add (local.get $count) (i32.const 1))))
      (local.set $at (i32.add (local.get $at) (local.get $count)))
      (i32.store8 (local.get $out) (i32.or (local.get $header)
        (select (local.get $flag) (i32.const 0) (i32.eq (local.get $at) (local.get $end)))))
      (local.set $out (i32.add (local.get $out) (local.get $size)))
      (br_if $piece (i32.lt_u (local.get $at) (local.get $end))))
    (local.get $out))

  (func (export "frame")
    (param $input i32) (param $length i32) (param $ends i32) (param $records i32) (param $gap i32)
    (param $compress i32) (param $out i32) (result i32)
    (local $start i32) (local $end i32)
    (local.set $start (local.get $input))
    (block $done
      (loop $next
        (br_if $done (i32.eqz (local.get $records)))
        (local.set $end (i32.add (local.get $input) (i32.load (local.get $ends))))
        (local.set $out
          (call $record (local.get $start) (local.get $end) (i32.const 0x80) (local.get $compress) (local.get $out)))
        (local.set $start (i32.add (local.get $end) (local.get $gap)))
        (local.set $ends (i32.add (local.get $ends) (i32.const 4)))
        (local.set $records (i32.sub (local.get $records) (i32.const 1)))
        (br $next)))
    (local.set $end (i32.add (local.get $input) (local.get $length)))
    (if (i32.lt_u (local.get $start) (local.get $end))
      (then (local.set $out
        (call $record (local.get $start) (local.get $end) (i32.const 0) (local.get $compress) (local.get $out)))))
    (local.get $out))

  ;; Gives the address at which it stopped. $tally holds three numbers, read and written back:
  ;; bytes of output, records, and compressed sub-records.
  (func (export "unframe")
    (param $at i32) (param $end i32) (param $output i32) (param $mostBytes i32) (param $ends i32)
    (param $mostRecords i32) (param $separator i32) (param $emptyRunHasByte i32) (param $tally i32)
    (result i32)
    (local $filled i32) (local $records i32) (local $runs i32)
    (local $header i32) (local $count i32) (local $next i32) (local $out i32) (local $byte v128)
    (local.set $filled (i32.load (local.get $tally)))
    (local.set $records (i32.load offset=4 (local.get $tally)))
    (local.set $runs (i32.load offset=8 (local.get $tally)))
    (block $done
      (loop $piece
        (br_if $done (i32.ge_u (local.get $filled) (local.get $mostBytes)))
        (br_if $done (i32.ge_u (local.get $records) (local.get $mostRecords)))
        (br_if $done (i32.eqz (local.tee $header (i32.load8_u (local.get $at)))))
        (local.set $count (i32.and (local.get $header) (i32.const 63)))
        (local.set $out (i32.add (local.get $output) (local.get $filled)))
        (if (i32.and (local.get $header) (i32.const 0x40))
          (then
            (local.set $next (i32.add (local.get $at)
              (select (i32.const 2) (i32.const 1) (i32.or (local.get $count) (local.get $emptyRunHasByte)))))
            (br_if $done (i32.gt_u (local.get $next) (local.get $end)))
            (local.set $runs (i32.add (local.get $runs) (i32.const 1)))
            (v128.store (local.get $out) (local.tee $byte (v128.load8_splat offset=1 (local.get $at))))
            (v128.store offset=16 (local.get $out) (local.get $byte))
            (v128.store offset=32 (local.get $out) (local.get $byte))
            (v128.store offset=48 (local.get $out) (local.get $byte)))
          (else
            (local.set $next (i32.add (i32.add (local.get $at) (i32.const 1)) (local.get $count)))
            (br_if $done (i32.gt_u (local.get $next) (local.get $end)))
            (v128.store (local.get $out) (v128.load offset=1 (local.get $at)))
            (v128.store offset=16 (local.get $out) (v128.load offset=17 (local.get $at)))
            (v128.store offset=32 (local.get $out) (v128.load offset=33 (local.get $at)))
            (v128.store offset=48 (local.get $out) (v128.load offset=49 (local.get $at)))))
        (local.set $at (local.get $next))
        (local.set $filled (i32.add (local.get $filled) (local.get $count)))
        (br_if $piece (i32.lt_u (local.get $header) (i32.const 0x80)))
        (i32.store (i32.add (local.get $ends) (i32.shl (local.get $records) (i32.const 2))) (local.get $filled))
        (local.set $records (i32.add (local.get $records) (i32.const 1)))
        (br_if $piece (i32.lt_s (local.get $separator) (i32.const 0)))
        (i32.store8 (i32.add (local.get $output) (local.get $filled)) (local.get $separator))
        (local.set $filled (i32.add (local.get $filled) (i32.const 1)))
        (br $piece)))
    (i32.store (local.get $tally) (local.get $filled))
    (i32.store offset=4 (local.get $tally) (local.get $records))
    (i32.store offset=8 (local.get $tally) (local.get $runs))
    (local.get $at))

  ;; Lists the offsets at which $wanted stands, and gives the address after the list.
  (func (export "find") (param $input i32) (param $length i32) (param $wanted i32) (param $list i32)
    (result i32)
    (local $byte v128) (local $offset i32) (local $at i32) (local $hits i32) (local $hit i32)
    (local.set $byte (i8x16.splat (local.get $wanted)))
    (block $done
      (loop $block
        (br_if $done (i32.ge_u (local.get $offset) (local.get $length)))
        (local.set $at (i32.add (local.get $input) (local.get $offset)))
        (local.set $hits (i32.or
          (i8x16.bitmask (i8x16.eq (local.get $byte) (v128.load (local.get $at))))
          (i32.shl (i8x16.bitmask (i8x16.eq (local.get $byte) (v128.load offset=16 (local.get $at)))) (i32.const 16))))
        (loop $each
          (if (local.get $hits)
            (then
              (local.set $hit (i32.add (local.get $offset) (i32.ctz (local.get $hits))))
              (br_if $done (i32.ge_u (local.get $hit) (local.get $length)))
              (i32.store (local.get $list) (local.get $hit))
              (local.set $list (i32.add (local.get $list) (i32.const 4)))
              (local.set $hits (i32.and (local.get $hits) (i32.sub (local.get $hits) (i32.const 1))))
              (br $each))))
        (local.set $offset (i32.add (local.get $offset) (i32.const 32)))
        (br $block)))
    (local.get $list))

  ;; Maps bytes through a table of 256, one row of sixteen at a time: a swizzle gives zero for every
  ;; byte that belongs to another row. Bytes that are all under 128 need only half the rows.
  (func (export "translate") (param $at i32) (param $end i32) (param $table i32) (param $out i32)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128) (local $row v128) (local $step v128)
    (local $toA v128) (local $toB v128) (local $toC v128) (local $toD v128)
    (local $rowAt i32) (local $tableEnd i32)
    (local.set $step (i8x16.splat (i32.const 16)))
    (loop $block
      (local.set $a (v128.load (local.get $at)))
      (local.set $b (v128.load offset=16 (local.get $at)))
      (local.set $c (v128.load offset=32 (local.get $at)))
      (local.set $d (v128.load offset=48 (local.get $at)))
      (local.set $toA (local.tee $toB (local.tee $toC (local.tee $toD (v128.const i64x2 0 0)))))
      (local.set $rowAt (local.get $table))
      (local.set $tableEnd (i32.add (local.get $table) (select (i32.const 256) (i32.const 128)
        (i8x16.bitmask (v128.or (v128.or (local.get $a) (local.get $b)) (v128.or (local.get $c) (local.get $d)))))))
      (loop $rows
        (local.set $row (v128.load (local.get $rowAt)))
        (local.set $toA (v128.or (local.get $toA) (i8x16.swizzle (local.get $row) (local.get $a))))
        (local.set $toB (v128.or (local.get $toB) (i8x16.swizzle (local.get $row) (local.get $b))))
        (local.set $toC (v128.or (local.get $toC) (i8x16.swizzle (local.get $row) (local.get $c))))
        (local.set $toD (v128.or (local.get $toD) (i8x16.swizzle (local.get $row) (local.get $d))))
        (local.set $a (i8x16.sub (local.get $a) (local.get $step)))
        (local.set $b (i8x16.sub (local.get $b) (local.get $step)))
        (local.set $c (i8x16.sub (local.get $c) (local.get $step)))
        (local.set $d (i8x16.sub (local.get $d) (local.get $step)))
        (br_if $rows (i32.lt_u (local.tee $rowAt (i32.add (local.get $rowAt) (i32.const 16))) (local.get $tableEnd))))
      (v128.store (local.get $out) (local.get $toA))
      (v128.store offset=16 (local.get $out) (local.get $toB))
      (v128.store offset=32 (local.get $out) (local.get $toC))
      (v128.store offset=48 (local.get $out) (local.get $toD))
      (local.set $out (i32.add (local.get $out) (i32.const 64)))
      (br_if $block (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 64))) (local.get $end))))))
