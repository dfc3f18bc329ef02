//! The table of a load test's results.

use super::*;
use burstcast_ingest::LoadTest;

fn read(text: &str) -> Result<LoadTest, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    LoadTest::read(file.path(), &Hints::default())
}

#[test]
fn headers_units_and_grouped_digits() {
    for text in [
        "users,throughput,response_time_ms,p95_ms\n100,120,349,\"1,464\"\n",
        "Threads;Requests per minute;Avg response time (ms);95th percentile (ms)\n100;7200,0;349;1.464\n",
        "VUs\tRPS\tMean latency [s]\tp(95)\n100\t120\t0.349\t1464 ms\n",
    ] {
        let test = read(text).unwrap();
        let row = test.rows[0];
        assert_eq!(
            (row.users, row.throughput, row.response_time, row.p95),
            (100, 120.0, Some(0.349), Some(1.464)),
            "{text}"
        );
        assert_eq!(test.warnings, [""; 0]);
    }
}

#[test]
fn what_is_passed_over_or_impossible_is_said() {
    let test = read("rate,throughput,error rate,p99\n50,49,0.1,2\n").unwrap();
    assert_eq!((test.rows[0].rate, test.rows[0].p95), (Some(50.0), None));
    assert_eq!(
        test.warnings,
        ["the column `error rate` is not used", "the column `p99` is not used"]
    );
    assert_refused(read("users;throughput;p95_ms\n100;120;1,464\n"), &["line 2", "decimal=comma"]);
    assert_refused(read("users,throughput,mean_ms,p95\n100,120,349,1464\n"), &["unit"]);
}
