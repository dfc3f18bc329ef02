//! Named horizontal bars, positive or negative.

use super::Figure;
use super::axis::Axis;
use super::canvas::{self, GREY, GRID, WIDTH, fitted, font, label, text_width};
use super::hover::{self, Stop};
use crate::Error;
use crate::text::printable;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

const ROW: i32 = 26;

/// `axis` is the title of the axis, with its unit, and `show` writes a value with its own. The first
/// bar is at the top.
pub(crate) fn bars(
    [file, title, caption]: [&str; 3],
    axis: &str,
    show: &dyn Fn(f64) -> String,
    bars: &[(String, f64)],
) -> Result<Figure, Error> {
    let names: Vec<String> = bars.iter().map(|(name, _)| fitted(name, WIDTH * 2 / 5)).collect();
    let left = names.iter().map(|name| text_width(name)).max().unwrap_or(0) + 14;
    let x = Axis::linear(axis, bars.iter().map(|(_, value)| *value));
    let rows = bars.len().max(1) as i32;
    let middle = |row: i32| 8 + row * ROW + ROW / 2;
    let svg = canvas::draw(title, rows * ROW + 60, |area| {
        let mut builder = ChartBuilder::on(area);
        builder
            .margin_top(8)
            .margin_right(24)
            .margin_left(left)
            .margin_bottom(4)
            .x_label_area_size(48);
        let mut chart = builder.build_cartesian_2d(x.clone(), 0.0..1.0)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .x_desc(axis)
            .label_style(font())
            .axis_style(GREY)
            .bold_line_style(GRID)
            .draw()?;
        let pixel = |value: f64| chart.backend_coord(&(x.place(value), 0.0)).0;
        for (row, (name, (_, value))) in (0..).zip(names.iter().zip(bars)) {
            let y = middle(row);
            area.draw_text(name, &label(HPos::Right), (left - 8, y))?;
            area.draw(&Rectangle::new(
                [(pixel(0.0), y - 8), (pixel(*value), y + 8)],
                crate::method::BURST.colour.filled(),
            ))?;
        }
        area.draw(&PathElement::new([(pixel(0.0), 8), (pixel(0.0), 8 + rows * ROW)], GREY))
    })?;
    let stop = |(row, (name, at)): (i32, &(String, f64))| Stop {
        pixel: middle(row),
        at: *at,
        text: vec![printable(name), show(*at)],
    };
    let hover = hover::json(&Vec::from_iter((0..).zip(bars).map(stop)), None);
    Ok(Figure { file: file.into(), title: title.into(), caption: caption.into(), svg, hover })
}
