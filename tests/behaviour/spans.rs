//! The `tracing` spans.

use crate::support::*;
use std::{cell::RefCell, fmt, sync::Once};
use tracing::{Metadata, Subscriber, field::Field, span};

/// Every span of the locator that any test has made. A span's id is its place here, plus one.
static SPANS: Mutex<Vec<String>> = Mutex::new(Vec::new());

thread_local! {
    /// The places of the spans that this thread is in.
    static ENTERED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// The subscriber is global, because constructors run on the task pool's threads too.
struct Recorder;

impl Subscriber for Recorder {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_span() && metadata.target() == "bevy_toor"
    }

    fn new_span(&self, span: &span::Attributes) -> span::Id {
        let mut text = span.metadata().name().to_owned();
        span.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            text += &format!(" {field}={value:?}").replace('"', "");
        });
        let mut spans = SPANS.lock().unwrap();
        spans.push(text);
        span::Id::from_u64(spans.len() as u64)
    }

    fn enter(&self, id: &span::Id) {
        ENTERED.with_borrow_mut(|entered| entered.push(id.into_u64() as usize - 1));
    }

    fn exit(&self, _: &span::Id) {
        ENTERED.with_borrow_mut(Vec::pop);
    }

    fn record(&self, _: &span::Id, _: &span::Record) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn event(&self, _: &tracing::Event) {}
}

fn traced_app() -> App {
    static RECORDER: Once = Once::new();
    RECORDER.call_once(|| tracing::subscriber::set_global_default(Recorder).unwrap());
    app()
}

/// The spans that this thread is in, from the outermost.
fn current() -> Vec<String> {
    let spans = SPANS.lock().unwrap();
    ENTERED.with_borrow(|entered| entered.iter().map(|&at| spans[at].clone()).collect())
}

/// The spans in which it was built.
struct Probe(Vec<String>);

const BUILDING: &str = "service_constructor name=behaviour::spans::Probe";

#[test]
fn lazy_constructor_runs_inside_the_span_of_its_dependent() {
    let mut app = traced_app();
    app.add_services((
        Singleton::<Probe>::lazy(|| Probe(current())),
        Singleton::<u8>::lazy(|_: &Probe| 1),
    ));
    app.read::<u8>();
    assert_eq!(
        app.read::<Probe>().0,
        ["service_constructor name=u8", BUILDING]
    );
    assert_none(current());
}

#[test]
fn constructor_system_has_a_span() {
    let mut app = traced_app();
    app.add_services(Singleton::<Probe>::from_system(|| Probe(current())).preload());
    app.update();
    assert_eq!(app.read::<Probe>().0, [BUILDING]);
}

#[test]
fn constructor_in_a_child_scope_has_a_span() {
    let mut app = traced_app();
    app.add_services(Singleton::<Probe>::lazy(|| Probe(current())).per_scope());
    let child = app.services().child(()).unwrap();
    assert_eq!(child.get::<Probe>().unwrap().0, [BUILDING]);
}

async fn probe_two_polls() -> Probe {
    let first = current();
    bevy_tasks::futures_lite::future::yield_now().await;
    Probe([first, current()].concat())
}

#[test]
fn each_poll_of_an_async_constructor_has_a_span() {
    let mut app = traced_app();
    app.add_services(Singleton::<Probe>::lazy_async(probe_two_polls).preload());
    update_until(&mut app, |app| app.shows::<Probe>());
    assert_eq!(app.read::<Probe>().0, [BUILDING; 2]);
}

#[test]
fn span_ends_when_its_constructor_panics() {
    let mut app = traced_app();
    app.add_services(Singleton::<Probe>::lazy(|| -> Probe {
        panic!("in {:?}", current())
    }));
    assert_error!(app.services().get::<Probe>(), Failed, BUILDING);
    assert_none(current());
}

#[test]
fn call_of_a_factory_has_a_span() {
    let mut app = traced_app();
    app.add_services(Factory::<Probe>::new(|| Probe(current())));
    let create = |probes: Factory<Probe>| probes.create();
    let probe = app.world_mut().run_system_once(create).unwrap();
    assert_eq!(probe.0, [BUILDING]);
}

#[test]
fn each_poll_of_an_async_factory_has_a_span() {
    let mut app = traced_app();
    app.add_services(AsyncFactory::<Probe>::new(probe_two_polls));
    let probe = bevy_tasks::block_on(app.services().get_async::<Probe>());
    assert_eq!(probe.unwrap().0, [BUILDING; 2]);
}

#[test]
fn dispose_hook_and_dispose_system_each_have_a_span() {
    let (mut app, journal) = (traced_app(), Journal::default());
    let (of_hook, of_system) = (journal.clone(), journal.clone());
    let recipe = Singleton::<u8>::lazy(|| 1)
        .on_dispose(move |_| of_hook.note(current().concat()))
        .on_dispose_system(move || of_system.note(current().concat()));
    app.add_services(recipe).read::<u8>();
    app.reset_service::<u8>();
    assert_eq!(journal.count("service_dispose name=u8"), 2);
}
