//! The formats. Each is a file here and a line in [`FORMATS`], and gives series or logs.

mod format;
mod hosts;
pub mod json;
pub mod logs;
pub mod records;
mod services;
mod table;

pub use format::{Format, Reader};

/// In the order in which they are tried: the most particular first.
pub const FORMATS: &[Format] = &[
    logs::spans::FORMAT,
    logs::spans::JAEGER,
    logs::spans::ZIPKIN,
    logs::k6::JSON,
    logs::lines::JSON,
    hosts::sadf_json::FORMAT,
    services::prometheus::FORMAT,
    services::cloudwatch::FORMAT,
    services::azure::FORMAT,
    services::datadog::FORMAT,
    services::dynatrace::FORMAT,
    services::google::FORMAT,
    records::FORMAT,
    logs::jmeter_xml::FORMAT,
    logs::gatling::FORMAT,
    logs::lines::W3C,
    hosts::nmon::FORMAT,
    hosts::dstat::FORMAT,
    hosts::collectl::FORMAT,
    hosts::atopsar::FORMAT,
    hosts::top::FORMAT,
    hosts::pidstat::FORMAT,
    hosts::sadf_csv::FORMAT,
    hosts::vmstat::FORMAT,
    hosts::iostat::FORMAT,
    hosts::sar::FORMAT,
    logs::lines::LTSV,
    logs::lines::ELB,
    logs::lines::HAPROXY,
    logs::lines::ENVOY,
    logs::lines::TEXT,
    logs::lines::COMMON,
    logs::lines::LOGFMT,
    hosts::perfmon::FORMAT,
    hosts::jmeter_perfmon::FORMAT,
    logs::jmeter::FORMAT,
    logs::request_log::HEY,
    logs::request_log::VEGETA,
    logs::k6::CSV,
    logs::locust::FORMAT,
    logs::request_log::FORMAT,
    table::FORMAT,
];
