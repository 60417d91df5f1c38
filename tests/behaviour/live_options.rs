use crate::support::*;

#[test]
fn told_once_of_each_good_change_and_not_rebuilt() {
    let (mut app, journal) = mixing();
    app.set_options(Volume(2)).update();
    app.try_set_options(Volume(200)).unwrap_err();
    app.override_services(Options::<Volume>::lazy(|| Volume(3)));
    app.remove_override::<Options<Volume>>()
        .reset_service::<Options<Volume>>()
        .update();
    assert_eq!(journal.take(), "2 3 1");

    app.remove_service::<Options<Volume>>();
    assert_eq!(
        (app.read::<Mixer>().0.current().0, journal.take()),
        (1, String::new())
    );
}

#[test]
fn callbacks_end_with_the_service() {
    let (mut app, journal) = mixing();
    let (kept, token) = (app.read::<Mixer>(), Arc::new(()));
    let held = token.clone();
    kept.0.on_change(move |_| _ = &held);
    app.reset_service::<Mixer>().set_options(Volume(2));
    assert_eq!(
        (
            journal.take(),
            kept.0.current().0,
            Arc::strong_count(&token)
        ),
        ("-Mixer".into(), 1, 1)
    );
}

#[test]
fn panicking_callback_spares_the_others() {
    let (mut app, journal) = mixing();
    let (live, noted) = (app.read::<Mixer>().0.clone(), journal.clone());
    live.on_change(|_| panic!("too loud"));
    live.clone()
        .on_change(move |_| noted.note(format!("now:{}", live.current().0)));
    app.set_options(Volume(2));
    assert_eq!(journal.take(), "2 now:2");
    assert_one_says(errors(), &["`Options<Volume>`", "too loud"]);
}

#[test]
fn product_follows_until_it_is_dropped() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Options::<Volume>::value(Volume(1)),
        Factory::<Mixer>::new(mixer(&journal)),
    ));
    let product = app.services().get::<Mixer>().unwrap();
    app.set_options(Volume(2));
    drop(product);
    app.set_options(Volume(3));
    assert_eq!(journal.take(), "2");
}

#[test]
fn every_follower_is_told() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Options::<Volume>::value(Volume(1)),
        Factory::<Mixer>::new(mixer(&journal)),
    ));
    let _products = [(); 20].map(|()| app.services().get::<Mixer>().unwrap());
    app.set_options(Volume(2));
    assert_eq!(journal.count("2"), 20);
}

#[test]
fn taker_fails_and_recovers_with_its_options() {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Options::<Volume>::lazy(|| Err::<Volume, _>("no device")),
        Singleton::<Mixer>::lazy(mixer(&journal)),
    ));
    assert_error!(app.services().get::<Mixer>(), Failed, "no device");
    assert_eq!(app.set_options(Volume(4)).read::<Mixer>().0.current().0, 4);
}

fn mixing() -> (App, Journal) {
    let (mut app, journal) = (app(), Journal::default());
    app.add_services((
        Options::<Volume>::value(Volume(1)).validate(|volume| {
            if volume.0 > 100 {
                Err("too loud")
            } else {
                Ok(())
            }
        }),
        Singleton::<Mixer>::lazy(mixer(&journal)).on_dispose(journal.hook("-Mixer")),
    ));
    app.read::<Mixer>();
    (app, journal)
}

fn mixer(journal: &Journal) -> impl Fn(LiveOptions<Volume>) -> Mixer + use<> {
    let journal = journal.clone();
    move |volume| {
        let journal = journal.clone();
        volume.on_change(move |volume| journal.note(volume.0));
        Mixer(volume)
    }
}

struct Volume(u8);

struct Mixer(LiveOptions<Volume>);
